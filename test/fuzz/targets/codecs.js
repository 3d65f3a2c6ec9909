import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { gzipSync } from 'node:zlib'
import { adc } from '#lib/codecs/adc.js'
import { bzip2 } from '#lib/codecs/bzip2.js'
import { Cksum } from '#lib/codecs/cksum.js'
import { levels, outputTooLong } from '#lib/codecs/codec.js'
import { murmur64 } from '#lib/codecs/murmur.js'
import { formatOf } from '#lib/codecs/table.js'
import { gzip, wrappedZlib } from '#lib/codecs/zlib.js'
import { defaultLimits as limits, KiB } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { blockFields, streamOf } from '../../support/bzip2-builder.js'
import { inRandomChunks, mixed, noise, prose } from '../../support/data.js'
import { needsTool } from '../../support/fixtures.js'
import {
  fseFields,
  lzvnBlock,
  packedBlock,
  plainBlock,
  storedBlock,
  stream,
} from '../../support/lzfse-block-builder.js'
import { agree, anyRefusal, DAMAGE, MAX_OUTPUT, outcomeOf } from '../outcome.js'

const samples = [prose(200), prose(6 * KiB), mixed(20 * KiB), Buffer.alloc(70_000, 'abc')]
/** What other streams have left in a kernel's memory. They have no byte in common at any offset. */
const residue = Buffer.concat([prose(20 * KiB, 'residue'), noise(8 * KiB), mixed(52 * KiB, 'residue')])
const residues = [residue, residue.map(byte => ~byte)]

const bare = algorithm => formatOf('bare', algorithm)
const hex = digits => Buffer.from(digits.replaceAll(' ', ''), 'hex')
const decode = (decoder, input) => decoder.decode(input, { maxLength: MAX_OUTPUT, limits }).output

async function decodeChunks(decoder, chunks) {
  const parts = []
  let length = 0
  for await (const part of decoder.decodeStream(new ByteQueue(chunks), limits)) {
    if ((length += part.length) > MAX_OUTPUT) throw outputTooLong(MAX_OUTPUT)
    parts.push(part)
  }
  return Buffer.concat(parts)
}

/** Both forms run, each after another stream. Were any byte of that to show, they would disagree. */
function kernelDecoder(decoder, originals, [before, otherBefore]) {
  return {
    originals,
    rounds: 4000,
    someDecode: true,
    codes: DAMAGE,
    async check(mutant) {
      decode(decoder, before)
      const whole = await outcomeOf(() => decode(decoder, mutant))
      decode(decoder, otherBefore)
      agree(whole, await outcomeOf(() => decodeChunks(decoder, inRandomChunks(mutant, mutant.length))))
    },
  }
}

function decoderOfOurs(algorithm, ...others) {
  const encode = (data, index) => bare(algorithm).encode(data, levels[index % levels.length])
  const target = kernelDecoder(bare(algorithm), [...samples.map(encode), ...others], residues.map(encode))
  // Its header has flags, of which only some are known.
  return algorithm === 'lzbitmap' ? { ...target, codes: [...DAMAGE, 'AAR_UNSUPPORTED'] } : target
}

/** Blocks that our encoder never writes. */
function otherLzfseBlocks() {
  const fields = fseFields(noise(40), [
    [20, 30, 7],
    [9, 400, 0],
    [11, 3, 41],
  ])
  const blocks = [plainBlock(fields), packedBlock(fields), lzvnBlock(200, bare('lzvn').encode(prose(200), 'default'))]
  return blocks.map(block => stream(block, storedBlock('stored'), block))
}

function bzip2Decoder() {
  const encode = input => spawnSync('bzip2', ['-1'], { input }).stdout
  const longCodes = streamOf(blockFields(prose(200), { lengthOf: symbol => Math.min(symbol + 2, 20) }))
  const twoBlocks = Buffer.alloc(110_000, 'abcde')
  const originals = [...[...samples.slice(0, 3), twoBlocks].map(encode), longCodes]
  const before = residues.map(bytes => encode(bytes.subarray(0, 24 * KiB)))
  const codes = [...DAMAGE, 'AAR_UNSUPPORTED']
  // Its CRCs leave few mutants that decode.
  return { ...kernelDecoder(bzip2, originals, before), rounds: 300, someDecode: false, codes, ...needsTool('bzip2') }
}

/** The decoding is a library's, and the framing around it is ours. */
function libraryDecoder(decoder, encode) {
  return {
    codes: DAMAGE,
    originals: samples.slice(0, 2).map(data => encode(data, 'fast')),
    async check(mutant) {
      const whole = await outcomeOf(() => decode(decoder, mutant))
      agree(whole, await outcomeOf(() => decodeChunks(decoder, inRandomChunks(mutant, mutant.length))), anyRefusal)
    },
  }
}

function encoder(algorithm) {
  const codec = bare(algorithm)
  return {
    originals: [
      noise(9),
      prose(200),
      ...samples.slice(1, 3),
      Buffer.alloc(5000, 'abc'),
      Buffer.alloc(300),
      noise(5000),
    ],
    rounds: 30,
    codes: [],
    check(data) {
      const level = levels[data.reduce((sum, byte) => sum + byte, 0) % levels.length]
      const [one, other] = residues.map(before => {
        codec.encode(before.subarray(0, data.length + 100), level)
        return codec.encode(data, level)
      })
      agree(one, other)
      assert.ok(decode(codec, one).equals(data))
    },
  }
}

const checksums = {
  originals: [noise(1), noise(70), noise(5000)],
  codes: [],
  check(data) {
    const [one, other] = residues.map((before, way) => {
      new Cksum().update(before)
      murmur64(before)
      const cksum = new Cksum()
      for (const chunk of inRandomChunks(data, way)) cksum.update(chunk)
      return Buffer.concat([cksum.digest(), murmur64(data)])
    })
    agree(one, other)
  },
}

const kernelAlgorithms = ['lzfse', 'lzvn', 'lz4', 'lz4-raw', 'lzbitmap']

export const codecTargets = {
  ...Object.fromEntries(
    kernelAlgorithms.flatMap(algorithm => [
      [`${algorithm} decoder`, decoderOfOurs(algorithm, ...(algorithm === 'lzfse' ? otherLzfseBlocks() : []))],
      [`${algorithm} encoder`, encoder(algorithm)],
    ]),
  ),
  'adc decoder': kernelDecoder(
    adc,
    [hex(`83 61 62 63 64 ${'04 03 81 65 66 45 00 05'.repeat(20)}`)],
    ['ff', '00'].map(byte => hex(`80 ${byte} ${'7f 00 00'.repeat(1000)}`)),
  ),
  checksums,
  deflate: libraryDecoder(bare('zlib'), bare('zlib').encode),
  zlib: libraryDecoder(wrappedZlib, wrappedZlib.encode),
  gzip: libraryDecoder(gzip, data => gzipSync(data)),
  brotli: libraryDecoder(bare('brotli'), bare('brotli').encode),
  xz: libraryDecoder(bare('lzma'), bare('lzma').encode),
  bzip2: bzip2Decoder(),
}
