// `npm test`: builds, runs the test files that are named or else every *.test.js, and prints a line for each file, its
// skipped tests and its failures. With --slow it runs every *.slow.js instead. tap's own runner would load coverage hooks
// into every process, which adds a minute.
import { execSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join, relative, resolve } from 'node:path'
import { parseArgs } from 'node:util'

const root = join(import.meta.dirname, '..')
const { values, positionals } = parseArgs({ options: { slow: { type: 'boolean' } }, allowPositionals: true })
const named = positionals.map(file => resolve(process.env.INIT_CWD ?? '.', file))
const all = readdirSync(import.meta.dirname, { recursive: true })
  .filter(name => name.endsWith(values.slow ? '.slow.js' : '.test.js'))
  .map(name => join(import.meta.dirname, name))

/** A failure with its diagnostics, which are indented more than it is. */
const FAILURE = /^( *)not ok .*\n(\1 {2}---\n[^]*?^\1 {2}\.\.\.\n)?/gm

async function run(file) {
  const start = performance.now()
  const flags = ['--env-file=test/tap.env', '--enable-source-maps']
  const child = spawn(process.execPath, [...flags, file], { cwd: root, stdio: ['ignore', 'pipe', 'pipe'] })
  const [stdout, stderr, [status]] = await Promise.all([
    child.stdout.setEncoding('utf8').toArray(),
    child.stderr.setEncoding('utf8').toArray(),
    once(child, 'close'),
  ])
  const tap = stdout.join('')
  const count = Number(/^# \{ total: (\d+)/m.exec(tap)?.[1] ?? 0)
  const hasPassed = status === 0 && count > 0
  const seconds = ((performance.now() - start) / 1000).toFixed(1)
  console.log(`${hasPassed ? 'ok  ' : 'FAIL'} ${relative(root, file)} (${count} assertions, ${seconds} s)`)
  const skipped = [...tap.matchAll(/^ *ok \d+ - (.*) # SKIP(.*)/gm)]
  for (const [, name, reason] of skipped) console.log(`     skipped: ${name} (${reason.trim()})`)
  if (!hasPassed) console.log([...(tap.match(FAILURE) ?? [tap.slice(-2000)]), ...stderr].join(''))
  return { hasPassed, count, skipped: skipped.length }
}

// Node would read these certificates at every start, which takes longer than the start does.
delete process.env.NODE_EXTRA_CA_CERTS
// Some tests run as another user.
if (process.env.NODE_V8_COVERAGE) chmodSync(process.env.NODE_V8_COVERAGE, 0o777)
execSync('npm run --silent build', { cwd: root, stdio: 'inherit' })

const files = (named.length > 0 ? named : all.sort()).values()
const results = []
async function runFiles() {
  for (const file of files) results.push(await run(file))
}
await Promise.all(Array.from({ length: availableParallelism() + 1 }, runFiles))

const sum = key => results.reduce((total, result) => total + result[key], 0)
const failed = results.length - sum('hasPassed')
console.log(`\n${results.length} files, ${failed} failed; ${sum('count')} assertions, ${sum('skipped')} tests skipped`)
process.exitCode = failed > 0 ? 1 : 0
