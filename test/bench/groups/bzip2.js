// Ours: the decompress stream on the calling thread, from memory, with its output compared as it comes.
// Theirs: the bzip2 process, on the same stream of level 9, from a cached file to the null device. So it pays nothing for
// its output, which is checked in a run of its own.
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { createDecompressStream } from 'aar-stream'
import { comparing, equals } from '../bytes.js'
import { freshPath, joinedCorpus } from '../corpus.js'
import { flushDisk, outputOf, run } from '../processes.js'
import { ratioRow, speedOver } from '../rows.js'
import { timeInTurn } from '../timing.js'

export async function measure(settings) {
  // It prints its version on standard error.
  const version = spawnSync('bzip2', ['--help'], { encoding: 'utf8' }).stderr?.match(/\d+(?:\.\d+)+/)?.[0]
  const bytes = joinedCorpus(settings)
  const row = { work: 'bzip2 decode', unit: speedOver(bytes.length), atLeast: 0.9 }
  // With no command there is no input either.
  if (!version) return [ratioRow({ ...row, peer: 'bzip2 -d' })]

  const path = freshPath(settings)
  writeFileSync(path, bytes)
  const packed = outputOf('bzip2', '-9', '-c', path)
  writeFileSync(path, packed)
  flushDisk()
  const command = ['bzip2', '-d', '-c', path]
  const sides = {
    ours: comparing(() => createDecompressStream({ threads: 1 }), packed, bytes),
    theirs: { run: () => run(...command), check: () => equals(bytes)(outputOf(...command)) },
  }
  const times = await timeInTurn(sides, { rounds: settings.rounds ?? 3 })
  return [ratioRow({ ...row, peer: `bzip2 ${version} -d`, ...times })]
}
