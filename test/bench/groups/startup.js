// Both sides are a whole process, from its start to its exit, with its output read from a pipe.
import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { createArchive } from 'aar-stream'
import { copyTree, freshPath } from '../corpus.js'
import { aar, flushDisk, outputOf } from '../processes.js'
import { milliseconds, ratioRow } from '../rows.js'
import { timeInTurn } from '../timing.js'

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
  return [ratioRow({ work: 'aar list, 10 files', peer: 'node -e 0', unit: milliseconds, ...times, atMost: 2.5 })]
}
