// The same stream with `threads: 2` and with `threads: 1`, fed from memory, once the workers have started. Compressed
// output is compared as it comes, and encrypted output goes to a new file.
import { readFileSync, rmSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import {
  compressSync,
  createBlockCompressStream,
  createCompressStream,
  createDecompressStream,
  createDecryptStream,
  createEncryptedFileStream,
  generateKey,
} from 'aar-stream'
import { comparing, decodesTo, MiB, streamOf, through } from '../bytes.js'
import { freshPath, joinedCorpus } from '../corpus.js'
import { ratioRow, speedOver } from '../rows.js'
import { timeInTurn } from '../timing.js'

const peer = 'ourselves on one thread'

/**
 * A side that encrypts `bytes` to a new file. The file is removed, and not flushed: after starting `sync`, this process
 * would fault on every page that it writes to.
 */
export function encryptingToFile(bytes, threads, settings) {
  const key = generateKey()
  return {
    async run() {
      const path = freshPath(settings)
      await pipeline(streamOf(bytes), createEncryptedFileStream(path, { key, threads }))
      return path
    },
    async check(path) {
      const { run, check } = comparing(() => createDecryptStream({ key }), readFileSync(path), bytes)
      check(await run())
      rmSync(path)
    },
  }
}

/** The smallest size at which a second thread has to pay. */
async function decodingRow(bytes, { rounds = 15 }) {
  const packed = compressSync(bytes, { blockSize: 4 * MiB })
  const sideOn = threads => comparing(() => createDecompressStream({ threads }), packed, bytes)
  const times = await timeInTurn({ ours: sideOn(2), theirs: sideOn(1) }, { rounds })
  return ratioRow({
    work: 'pbze decode of 64 MB, two threads',
    peer,
    unit: speedOver(bytes.length),
    ...times,
    atLeast: 1.4,
  })
}

export async function measure(settings) {
  const bytes = joinedCorpus(settings, (settings.quick ? 8 : 128) * MiB)
  async function compressing(create) {
    const expected = Buffer.concat(await through(create(), bytes))
    await decodesTo(bytes)(expected)
    return threads => comparing(() => create({ threads }), bytes, expected)
  }
  const works = {
    'Block compression, two threads': await compressing(createBlockCompressStream),
    'Encryption to a file, two threads': threads => encryptingToFile(bytes, threads, settings),
    'Bare LZFSE encode, two threads': await compressing(createCompressStream),
  }
  const rows = []
  for (const [work, sideOn] of Object.entries(works)) {
    const times = await timeInTurn({ ours: sideOn(2), theirs: sideOn(1) }, { rounds: settings.rounds ?? 5 })
    rows.push(ratioRow({ work, peer, unit: speedOver(bytes.length), ...times, atLeast: 1.7 }))
  }
  return [...rows, await decodingRow(bytes.subarray(0, 64e6), settings)]
}
