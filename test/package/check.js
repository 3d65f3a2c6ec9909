// Installs the package as users do, outside the checkout, and uses it in each way that they might. It needs the
// registry, so `npm test` leaves it out: run `npm run check:package`. The install from git takes the last commit.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { basename, dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { buildSync } from 'esbuild'
import t from 'tap'
import { noise, prose } from '../support/data.js'
import { xar } from '../support/packages.js'

t.setTimeout(20 * 60_000)

const root = join(import.meta.dirname, '../..')
const scratch = fs.mkdtempSync(join(tmpdir(), 'aar-package-'))
t.teardown(() => fs.rmSync(scratch, { recursive: true }))

const manifest = JSON.parse(fs.readFileSync(join(root, 'package.json'), 'utf8'))
const tool = name => join(root, 'node_modules/.bin', name)
const mainJob = fs.readFileSync(join(import.meta.dirname, 'main-job.js'), 'utf8')
const site = {
  'index.html': prose(20_000),
  'small.xar': xar([{ name: 'a', data: 'text' }]),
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

const runs = (t, project, program, how = 'with workers') =>
  t.equal(run(project, process.execPath, program), `done ${how}\n`, `${program} runs ${how}`)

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
  runs(t, project, 'typed.mjs', 'with types')
  runs(t, project, 'typed.cjs', 'with types')
}

/** Installed apart from the project, as they are large and only this check needs them. */
const tools = fs.mkdtempSync(join(scratch, 'tools-'))
const installed = name => join(tools, 'node_modules/.bin', name)
run(tools, 'npm', 'install', '--prefix', '.', '--no-audit', '--no-fund', 'jest@30', 'webpack@5', 'vite@8')

const withEsbuild = format => (project, entry, outfile) =>
  buildSync({
    absWorkingDir: project,
    entryPoints: [entry],
    outfile,
    bundle: true,
    minify: true,
    platform: 'node',
    format,
  }).warnings

const withWebpack = isModule => async (project, entry, outfile) => {
  const webpack = promisify(createRequire(join(tools, 'any.js'))('webpack'))
  const output = { path: dirname(outfile), filename: basename(outfile), module: isModule }
  const settings = { mode: 'production', target: 'node20', experiments: { outputModule: isModule } }
  const { errors, warnings } = (await webpack({ ...settings, context: project, entry: `./${entry}`, output }))
    .compilation
  return [...errors, ...warnings].map(({ message }) => message)
}

function withVite(project, entry, outfile) {
  const rollupOptions = { output: { entryFileNames: basename(outfile), chunkFileNames: '[name].mjs' } }
  const build = { ssr: entry, outDir: dirname(outfile), emptyOutDir: false, rollupOptions }
  fs.writeFileSync(
    join(project, 'vite.config.mjs'),
    `export default ${JSON.stringify({ build, ssr: { noExternal: true } })}`,
  )
  const { stdout, stderr } = spawnSync(installed('vite'), ['build', '--logLevel', 'warn'], {
    cwd: project,
    encoding: 'utf8',
  })
  return `${stdout}${stderr}`.split('\n').filter(Boolean)
}

const bundlers = {
  'esbuild.mjs': withEsbuild('esm'),
  'esbuild.cjs': withEsbuild('cjs'),
  'webpack.mjs': withWebpack(true),
  'webpack.cjs': withWebpack(false),
  'vite.mjs': withVite,
}

async function checkBundles(t, project) {
  const withNoModules = newProject()
  for (const [name, bundle] of Object.entries(bundlers)) {
    const entry = name.endsWith('.cjs') ? 'require.cjs' : 'import.mjs'
    t.strictSame(await bundle(project, entry, join(withNoModules, name)), [], `${name} builds with no warning`)
    t.notOk(fs.readFileSync(join(withNoModules, name), 'utf8').includes(basename(project)), `${name} has no path in it`)
    runs(t, withNoModules, name, 'without workers')
  }
  const worker = createRequire(join(project, 'any.js')).resolve('aar-stream/worker')
  fs.copyFileSync(worker, join(withNoModules, basename(worker)))
  for (const name of Object.keys(bundlers)) runs(t, withNoModules, name)
}

function checkLoaders(t, project) {
  const both = `import * as imported from 'aar-stream'
    const required = process.getBuiltinModule('module').createRequire(import.meta.url)('aar-stream')
    const names = Object.keys({ ...imported, ...required })
    console.log(names.length > 9 && names.every(name => imported[name] === required[name]) ? 'one copy' : names)`
  t.equal(run(project, process.execPath, '--input-type=module', '-e', both), 'one copy\n')
  t.equal(run(project, process.execPath, '--no-experimental-require-module', 'require.cjs'), 'done with workers\n')
  const test = mainJob.replace(/^main\(\)$/m, "test('the main job', main, 120_000)")
  fs.writeFileSync(join(project, 'job.test.js'), `const aar = require('aar-stream')\n${test}`)
  t.match(run(project, installed('jest')), /done with workers/, 'Jest runs it as CommonJS')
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
  const others = files.filter(file => !/^(dist\/(types|web)\/|docs\/[^/]+$|examples\/)/.test(file))
  const programs = [
    'aar-stream-worker.cjs',
    'cli/aar.cjs',
    'for-bundlers/index.js',
    'node/index.cjs',
    'node/index.d.ts',
    'node/index.js',
  ]
  const pages = ['CONTRIBUTING.md', 'LICENSE', 'NOTICE', 'README.md']
  t.strictSame(others.sort(), [...pages, ...programs.map(file => `dist/${file}`), 'package.json'])
  const isShipped = link => files.some(file => `${file}/`.startsWith(`${link}/`))
  const linksOf = page => fs.readFileSync(join(root, page), 'utf8').match(/(?<=\]\()(?!\w+:)[^)#]+/g) ?? []
  const links = files
    .filter(file => file.endsWith('.md'))
    .flatMap(page => linksOf(page).map(link => join(page, '..', link)))
  t.strictSame(
    links.filter(link => !isShipped(link)),
    [],
    'the links of every page work',
  )
  t.notOk(
    run(scratch, 'sh', '-c', 'tar xzf "$0" && grep -rlF "$1" package || true', tarball, fs.realpathSync(root) + '/'),
  )
})

t.test('publint and attw find nothing', async t => {
  t.match(run(scratch, tool('publint'), 'run', '--strict', tarball), /All good/)
  t.match(run(scratch, tool('attw'), tarball, '--entrypoints', '.'), /No problems found/)
})

for (const [origin, spec] of Object.entries({ 'the tarball': tarball, git: `git+${pathToFileURL(root)}` })) {
  t.test(`installed from ${origin}`, async t => {
    const project = install(spec)
    checkPrograms(t, project)
    checkTypes(t, project)
    if (spec !== tarball) return
    checkLoaders(t, project)
    await checkBundles(t, project)
  })
}

t.test('installed with --ignore-scripts', async t => checkPrograms(t, install(tarball, '--ignore-scripts')))

t.test('installed with --omit=optional', async t => {
  const project = install(tarball, '--omit=optional')
  t.notOk(fs.existsSync(join(project, 'node_modules/@napi-rs/xattr')))
  checkPrograms(t, project)
})
