import { gzipSync } from 'node:zlib'
import * as aar from '#lib/index.js'
import { collect, inRandomChunks, mixed, noise, prose } from '../../support/data.js'
import { sampleArchive } from '../../support/samples.js'
import { gather, through } from '../../support/streams.js'
import { agree, anyRefusal, options, outcomeOf } from '../outcome.js'

const data = Buffer.concat([prose(900), noise(300), mixed(500)])
const blocks = ['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn', 'none'].map(algorithm =>
  aar.compressSync(data, { algorithm, level: 'fast', blockSize: 300 }),
)
const pbz = [...blocks, Buffer.concat([blocks[0], blocks[1], Buffer.alloc(20)])]

const short = prose(40)
const streams = ['lzfse', 'lz4', 'lzma', 'lzbitmap'].map(algorithm =>
  aar.compressSync(short, { algorithm, level: 'fast' }),
)
const joined = [...streams, gzipSync(short)].map(stream => Buffer.concat([stream, Buffer.alloc(4), stream]))
const foreign = ['PK\x03\x04 zip', 'xar! header', ' <!DOCTYPE html>', 'AEA1\x01\0\0\0'].map(text => Buffer.from(text))

async function inBothForms(mutant) {
  await outcomeOf(() => aar.decompressedSize(mutant))
  const whole = await outcomeOf(() => aar.decompressSync(mutant, options))
  const chunks = inRandomChunks(mutant, mutant.length)
  agree(whole, await outcomeOf(() => through(chunks, aar.createDecompressStream(options))), anyRefusal)
}

export const compressionTargets = {
  pbz: { originals: pbz, check: inBothForms },
  'pbz ranges': {
    originals: pbz,
    async check(mutant) {
      const reader = await aar.openBlockReader(mutant, options)
      const ranges = [0, 450, 900, 1350].map(offset => reader.read(offset, 450))
      const bytes = await collect(await Promise.all(ranges))
      const whole = await outcomeOf(() => aar.decompressSync(mutant, options))
      // Damage in a block that no range touches stays unseen.
      if (!(whole instanceof Error)) agree(bytes, whole.subarray(0, 1800))
    },
  },
  detection: { originals: [...joined, ...foreign], check: inBothForms },
  inspection: {
    originals: [sampleArchive, aar.compressSync(aar.compressSync(sampleArchive, { blockSize: 500 })), ...joined],
    check: mutant => gather(aar.inspect(mutant, options)),
  },
}
