// Both sides are a whole process, from its start to its exit, with its output read from a pipe.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { createArchive } from 'aar-stream'
import { copyTree, freshPath } from '../corpus.js'
import { aar, flushDisk, outputOf } from '../processes.js'
import { milliseconds, ratioRow } from '../rows.js'
import { timeInTurn } from '../timing.js'

/** Timed inside a new process. */
function loading(verb, type, name) {
  const load = `${type === 'module' ? 'await ' : ''}${verb}('${name}')`
  const program = `const start = performance.now(); ${load}; console.log(performance.now() - start)`
  const options = { cwd: import.meta.dirname }
  return {
    run: () => ({ seconds: execFileSync(process.execPath, [`--input-type=${type}`, '-e', program], options) / 1000 }),
    check: ({ seconds }) => assert.ok(seconds > 0),
    secondsOf: ({ seconds }) => seconds,
  }
}

export async function measure(settings) {
  const { directory } = copyTree(settings, 10)
  const archive = freshPath(settings)
  await createArchive(directory, archive)
  flushDisk()

  const paths = readdirSync(directory, { recursive: true }).sort()
  const listed = output =>
    String(output)
      .split('\n')
      .filter(line => line !== '' && line !== '.')
  const sides = {
    ours: {
      run: () => outputOf(...aar, 'list', '-i', archive),
      check: output => assert.deepEqual(listed(output).sort(), paths),
    },
    theirs: { run: () => outputOf(process.execPath, '-e', '0'), check: output => assert.equal(output.length, 0) },
  }
  const times = await timeInTurn(sides, { rounds: settings.rounds ?? 21 })
  const rows = [ratioRow({ work: 'aar list, 10 files', peer: 'node -e 0', unit: milliseconds, ...times, atMost: 2.5 })]
  for (const [verb, type] of Object.entries({ import: 'module', require: 'commonjs' })) {
    const loads = await timeInTurn(
      { ours: loading(verb, type, 'aar-stream'), theirs: loading(verb, type, 'tar') },
      { rounds: settings.rounds ?? 21 },
    )
    rows.push(ratioRow({ work: `Loading with ${verb}`, peer: 'node-tar', unit: milliseconds, ...loads, atMost: 2 }))
  }
  return rows
}
