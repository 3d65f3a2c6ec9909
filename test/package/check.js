// Installs the package as users do, outside the checkout, and uses it in each way that they might. It needs the
// registry, so `npm test` leaves it out: run `npm run check:package`. The install from git takes the last commit.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSync } from 'esbuild'
import t from 'tap'
import { noise, prose } from '../support/data.js'

t.setTimeout(20 * 60_000)

const root = join(import.meta.dirname, '../..')
const scratch = fs.mkdtempSync(join(tmpdir(), 'aar-package-'))
t.teardown(() => fs.rmSync(scratch, { recursive: true }))

const manifest = JSON.parse(fs.readFileSync(join(root, 'package.json'), 'utf8'))
const tool = name => join(root, 'node_modules/.bin', name)
const mainJob = fs.readFileSync(join(import.meta.dirname, 'main-job.js'), 'utf8')
const site = {
  'index.html': prose(20_000),
  // Enough to start the workers, and for the encrypting stream to spool to a file.
  'film.bin': noise(40 << 20),
}

function run(directory, command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd: directory, encoding: 'utf8' })
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed\n${stdout}${stderr}`, { cause: error })
  return stdout
}

function newProject() {
  const project = fs.mkdtempSync(join(scratch, 'project-'))
  fs.mkdirSync(join(project, 'site'))
  for (const [name, data] of Object.entries(site)) fs.writeFileSync(join(project, 'site', name), data)
  return project
}

function install(...args) {
  const project = newProject()
  fs.writeFileSync(join(project, 'package.json'), '{ "private": true }')
  fs.writeFileSync(join(project, 'import.mjs'), `import * as aar from 'aar-stream'\n${mainJob}`)
  fs.writeFileSync(join(project, 'require.cjs'), `const aar = require('aar-stream')\n${mainJob}`)
  const nodeTypes = `@types/node@${manifest.devDependencies['@types/node']}`
  run(project, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', nodeTypes, ...args)
  return project
}

const runs = (t, project, program) => t.equal(run(project, process.execPath, program), 'done\n', `${program} runs`)

function checkCommand(t, project) {
  const aar = (...args) => run(project, 'npx', '--no', '--', 'aar', ...args)
  t.equal(aar('-version'), `${manifest.version}\n`)
  aar('archive', '-d', 'site', '-o', 'site.aea', '-key', 'site.key', '-key-gen')
  aar('extract', '-i', 'site.aea', '-d', 'copy', '-key', 'site.key')
  for (const [name, data] of Object.entries(site)) {
    t.ok(fs.readFileSync(join(project, 'copy', name)).equals(data), `npx aar restores ${name}`)
  }
}

function checkTypes(t, project) {
  const sources = ['typed.mts', 'typed.cts']
  for (const name of sources) fs.copyFileSync(join(import.meta.dirname, 'typed.ts'), join(project, name))
  const strictest = [
    '--strict',
    '--exactOptionalPropertyTypes',
    '--noUncheckedIndexedAccess',
    '--skipLibCheck',
    'false',
  ]
  run(project, tool('tsc'), ...strictest, '--module', 'nodenext', '--lib', 'es2022', '--types', 'node', ...sources)
  runs(t, project, 'typed.mjs')
  runs(t, project, 'typed.cjs')
}

function checkBundles(t, project) {
  const withNoModules = newProject()
  for (const [format, name] of Object.entries({ esm: 'bundle.mjs', cjs: 'bundle.cjs' })) {
    const { warnings } = buildSync({
      absWorkingDir: project,
      entryPoints: ['import.mjs'],
      outfile: join(withNoModules, name),
      bundle: true,
      minify: true,
      platform: 'node',
      format,
    })
    t.strictSame(warnings, [], `${name} builds with no warning`)
    runs(t, withNoModules, name)
  }
}

function checkPrograms(t, project) {
  runs(t, project, 'import.mjs')
  runs(t, project, 'require.cjs')
  checkCommand(t, project)
}

run(root, 'npm', 'pack', '--pack-destination', scratch)
const tarball = join(scratch, `${manifest.name}-${manifest.version}.tgz`)

t.test('the tarball holds only what users need', async t => {
  const files = run(scratch, 'tar', 'tzf', tarball).trim().replaceAll('package/', '').split('\n')
  const others = files.filter(file => !/^dist\/(?!cli\/).*\.(js|d\.ts)$/.test(file))
  const programs = ['dist/aar-stream-worker.cjs', 'dist/cli/aar.cjs']
  t.strictSame(others.sort(), ['LICENSE', 'NOTICE', 'README.md', ...programs, 'package.json'])
  t.notOk(
    run(scratch, 'sh', '-c', 'tar xzf "$0" && grep -rlF "$1" package || true', tarball, fs.realpathSync(root) + '/'),
  )
})

t.test('publint and attw find nothing', async t => {
  t.match(run(scratch, tool('publint'), 'run', '--strict', tarball), /All good/)
  // That rule is for a Node that cannot require an ES module, and all that we support can.
  t.match(run(scratch, tool('attw'), tarball, '--ignore-rules', 'cjs-resolves-to-esm'), /No problems found/)
})

for (const [origin, spec] of Object.entries({ 'the tarball': tarball, git: `git+${pathToFileURL(root)}` })) {
  t.test(`installed from ${origin}`, async t => {
    const project = install(spec)
    checkPrograms(t, project)
    checkTypes(t, project)
    checkBundles(t, project)
  })
}

t.test('installed with --ignore-scripts', async t => checkPrograms(t, install(tarball, '--ignore-scripts')))

t.test('installed with --omit=optional', async t => {
  const project = install(tarball, '--omit=optional')
  t.notOk(fs.existsSync(join(project, 'node_modules/@napi-rs/xattr')))
  checkPrograms(t, project)
})
