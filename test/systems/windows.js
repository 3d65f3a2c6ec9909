// `npm run check:windows`: on Windows with its own Node, and elsewhere under Wine, with the node.exe in AAR_WINDOWS_NODE.
import fs from 'node:fs'
import { join, resolve } from 'node:path'
import t from 'tap'
import { archive, directory, file, mode, time, uint } from '../support/archive.js'
import { needs, needsTool } from '../support/fixtures.js'
import { atExit, checkMainJob, execute, QUIET, System, workspace } from './system.js'

const isWindows = process.platform === 'win32'
const nodeExe = process.env.AAR_WINDOWS_NODE ?? ''
const requirements = isWindows ? {} : { ...needsTool('wine'), ...needs('AAR_WINDOWS_NODE', fs.existsSync(nodeExe)) }

function startWine() {
  const env = {
    ...process.env,
    WINEPREFIX: join(workspace, 'wine'),
    WINEDEBUG: '-all',
    // No .NET and no browser, which Wine would download, and no menu entries in the home directory.
    WINEDLLOVERRIDES: 'mscoree=;mshtml=;winemenubuilder.exe=',
    TMPDIR: workspace,
    LC_ALL: 'C.UTF-8',
  }
  // This ends the programs of our own prefix, and no others.
  atExit(() => ['-k', '-w'].forEach(flag => execute(['wineserver', flag], { env })))
  const { status, stderr } = execute(['wine', 'winecfg', '-v', 'win10'], { env })
  if (status !== 0) throw new Error(`Wine did not start: ${stderr}`)
  return new System(['wine', resolve(nodeExe)], { env })
}

const site = { 'site/a/b/one': '1', 'site/a/two': '2', 'site/three': '3' }
const pathsOf = entries => entries.map(({ PAT }) => PAT)

t.test(isWindows ? 'Windows' : "Windows' Node under Wine", requirements, async t => {
  const system = isWindows ? new System([process.execPath]) : startWine()
  t.equal(system.place().run('-p', 'process.platform').stdout, 'win32\n')
  checkMainJob(t, system)

  t.test('modes are stored as other systems need them', async t => {
    const { at, aar, list } = system.place({ 'site/a/file': '', 'site/read-only': '' })
    fs.chmodSync(at('site/read-only'), 0o444)
    t.strictSame(aar('archive -d site -o x.aar'), QUIET)
    const modes = Object.fromEntries(list('x.aar').map(({ PAT, MOD }) => [PAT, MOD]))
    t.strictSame(modes, { '': 0o755, a: 0o755, 'a/file': 0o644, 'read-only': 0o444 })
  })

  t.test('a file that is read can be replaced', async t => {
    const { aar, list } = system.place({ ...site, 'empty.aar': '' })
    for (const line of [
      'archive -d site -i three -o x.aar -omanifest x.manifest',
      'append -d site -i a/two -o x.aar',
      'append -d site -i a/b/one -o x.aar -omanifest x.manifest',
      'convert x.aar -o x.aar -imanifest x.manifest -a none',
      'append -d site -i three -o x.aar',
      'convert x.aar -o x.aar -omanifest x.manifest',
      'append -d site -i three -o empty.aar',
    ]) {
      t.strictSame(aar(line), QUIET, line)
    }
    for (const name of ['x.aar', 'x.manifest'])
      t.strictSame(pathsOf(list(name)), ['three', 'a/two', 'a/b/one', 'three'])
    t.strictSame(pathsOf(list('empty.aar')), ['three'])
  })

  t.test('verify compares what Windows can hold', async t => {
    const owner = [uint('UID', 501), uint('GID', 20)]
    const fromMac = archive(
      directory('d', mode(0o700), time('MTM', 1.7e9, 999_999_999), ...owner),
      file('d/program', '', mode(0o755), time('MTM', 1.7e9, 123_456_789), ...owner),
      file('read-only', '', mode(0o400), time('MTM', 5e9)),
      ...Array.from({ length: 50 }, (_, number) =>
        file(`d/${number}`, '', time('MTM', 1.7e9 + number, 19_999_937 * number)),
      ),
    )
    const { at, aar } = system.place({ 'x.aar': fromMac })
    t.strictSame(aar('extract x.aar -d out'), QUIET)
    t.strictSame(aar('verify x.aar -d out'), QUIET)
    fs.chmodSync(at('out/read-only'), 0o644)
    fs.utimesSync(at('out/d/program'), 0, 1.7e9 + 0.124)
    t.match(aar('verify x.aar -d out'), { status: 1, stdout: /^d\/program: changed MTM\nread-only: changed MOD\n$/ })
  })

  t.test('paths with backslashes', async t => {
    const { aar, list } = system.place({ ...site, 'list.txt': '.\\a\\b\\one\r\n' })
    for (const [flags, paths] of Object.entries({
      '-d site -include-path a\\b\\': ['a/b', 'a/b/one'],
      '-d site -include-path-list list.txt': ['a/b/one'],
      '-d site -exclude-path a\\b -exclude-path .\\three': ['', 'a', 'a/two'],
      '-d site -rename a\\b c\\d': ['c/d', 'c/d/one'],
      '-d site -subdir a\\b': ['a/b', 'a/b/one'],
      '-D site\\a\\b\\': ['b', 'b/one'],
      '-d site -i a\\two': ['a/two'],
      '-d site\\a -i ..\\three': ['three'],
    })) {
      t.strictSame(aar(`archive -o x.aar ${flags}`), QUIET, flags)
      t.strictSame(pathsOf(list('x.aar')), paths)
    }
    aar('archive -d site -o x.aar')
    t.strictSame(pathsOf(list('x.aar -include-path a\\two')), ['a/two'])
  })

  t.test('paths with backslashes, in the library', async t => {
    const program = `
      const aar = require(process.argv[2])
      aar.createArchive('site', 'x.aar', { path: 'a\\\\b' })
        .then(() => aar.readEntry('x.aar', 'a\\\\b\\\\one')).then(entry => entry.text()).then(console.log)
        .then(() => aar.createArchive('site', 'x.aar', { path: 'C:\\\\a' })).catch(({ code }) => console.log(code))`
    const { run } = system.place({ ...site, 'program.cjs': program })
    const { stdout } = run('program.cjs', join(import.meta.dirname, '../../dist/index.js'))
    t.equal(stdout, '1\nAAR_INVALID_ARGUMENT\n')
  })
})
