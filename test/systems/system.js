// What the checks of all systems share: a way to run programs there, and the main job.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { command } from '../support/command.js'
import { mixed } from '../support/data.js'

const MAX_MILLISECONDS = 120_000

const cleanUps = []
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1))
process.on('exit', () => cleanUps.reverse().forEach(cleanUp => cleanUp()))

/** Runs `cleanUp` however the process ends, before those that were given earlier. */
export const atExit = cleanUp => void cleanUps.push(cleanUp)

/** For all that a check writes. */
export const workspace = fs.mkdtempSync(join(tmpdir(), 'aar-system-'))
atExit(() => fs.rmSync(workspace, { recursive: true }))

/** Its standard streams are files, since Node under Wine cannot open a Unix pipe. */
export function execute([program, ...words], options = {}) {
  const paths = ['stdin', 'stdout', 'stderr'].map(name => join(workspace, name))
  const stdio = paths.map(path => fs.openSync(path, 'w+'))
  const { status, error } = spawnSync(program, words, { timeout: MAX_MILLISECONDS, ...options, stdio })
  stdio.forEach(descriptor => fs.closeSync(descriptor))
  if (error) throw error
  const [, stdout, stderr] = paths.map(path => fs.readFileSync(path, 'utf8'))
  return { status, stdout, stderr }
}

/** What a command gives that succeeds with no word. */
export const QUIET = { status: 0, stdout: '', stderr: '' }

/** A runtime, given as the words that come before a script, and the disk on which it works. */
export class System {
  constructor(runtime, { disk = workspace, env = {} } = {}) {
    Object.assign(this, { runtime, disk, env: { ...process.env, ...env } })
  }

  /** A new directory with these files, and the ways to work in it. */
  place(files = {}) {
    const root = fs.mkdtempSync(join(this.disk, 'place-'))
    const at = path => join(root, path)
    for (const [path, content] of Object.entries(files)) {
      fs.mkdirSync(join(at(path), '..'), { recursive: true })
      fs.writeFileSync(at(path), content)
    }
    const run = (...words) => execute([...this.runtime, ...words], { cwd: root, env: this.env })
    const aar = line => run(command, ...line.split(' '))
    const list = line => JSON.parse(aar(`list -list-format json ${line}`).stdout)
    return { at, run, aar, list }
  }
}

export function checkMainJob(t, system) {
  t.test('the main job, with the library', async t => {
    t.strictSame(system.place().run(join(import.meta.dirname, 'main-job.js')), { ...QUIET, stdout: 'done\n' })
  })

  t.test('the main job, with the command', async t => {
    const large = Buffer.concat([mixed(100_000), Buffer.alloc(5 << 20), mixed(100_000)])
    const { at, aar } = system.place({ 'site/a/page': 'text', 'site/large': large })
    for (const line of ['archive -d site -o x.aar', 'extract x.aar -d out -enable-holes', 'verify x.aar -d out']) {
      t.strictSame(aar(line), QUIET, line)
    }
    t.ok(fs.readFileSync(at('out/large')).equals(large))
    fs.writeFileSync(at('out/a/page'), 'next')
    t.match(aar('verify x.aar -d out'), { status: 1, stdout: /^a\/page: changed .*SH2\n$/ })
  })
}
