// The `lz4` command has other frames than Apple, around the same blocks.
import { execFileSync } from 'node:child_process'
import t from 'tap'
import { levels } from '#lib/codecs/codec.js'
import { formatOf } from '#lib/codecs/table.js'
import { defaultLimits as limits, MiB } from '#lib/limits.js'
import { mixed, noise, prose } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'
import { blocksOf, compressedBlock, frame, storedBlock, uint32 } from '../support/lz4.js'

const lz4 = formatOf('bare', 'lz4')
const lz4Raw = formatOf('bare', 'lz4-raw')

/** The standard frame's header for linked blocks of up to 64 KiB, with no checksum over the data. */
const LINKED_HEADER = Buffer.from('04224d184040c0', 'hex')
const STORED_FLAG = 2 ** 31
/** The legacy frame holds independent blocks of up to 8 MiB, each after its length. */
const LEGACY_MAGIC = Buffer.from('02214c18', 'hex')

const run = (flags, input) => execFileSync('lz4', ['-cq', ...flags], { input, maxBuffer: Infinity })
const decode = (codec, input) => codec.decode(input, { maxLength: Infinity, limits }).output

function toStandardFrame(stream) {
  const blocks = [...blocksOf(stream)].flatMap(({ isStored, bytes }) => [
    uint32(bytes.length + (isStored ? STORED_FLAG : 0)),
    bytes,
  ])
  return Buffer.concat([LINKED_HEADER, ...blocks, uint32(0)])
}

/** The standard frame leaves out the decoded sizes, but every block except the last is full. */
function toAppleFrame(stream, totalSize, blockSize) {
  const blocks = []
  for (let offset = LINKED_HEADER.length, left = totalSize; left > 0; left -= blockSize) {
    const field = stream.readUInt32LE(offset)
    const bytes = stream.subarray(offset + 4, (offset += 4 + (field % STORED_FLAG)))
    blocks.push(field >= STORED_FLAG ? storedBlock(bytes) : compressedBlock(Math.min(left, blockSize), bytes))
  }
  return frame(...blocks)
}

const inputs = {
  short: Buffer.alloc(40, 'abc'),
  zeros: Buffer.alloc(MiB + 4),
  mixed: Buffer.concat([mixed(MiB - 5000), noise(MiB + 10_000), prose(200_000)]),
}

t.test('lz4 reads what we write', needsTool('lz4'), async t => {
  for (const [name, data] of Object.entries(inputs)) {
    for (const level of levels) {
      t.ok(data.equals(run(['-d'], toStandardFrame(lz4.encode(data, level)))), `${name}, ${level}`)
      const block = lz4Raw.encode(data, level)
      const legacy = Buffer.concat([LEGACY_MAGIC, uint32(block.length), block])
      t.ok(data.equals(run(['-d'], legacy)), `${name}, ${level}, raw`)
    }
  }
})

t.test('we read what lz4 writes', needsTool('lz4'), async t => {
  for (const [name, data] of Object.entries(inputs)) {
    for (const level of ['-1', '-9']) {
      for (const [flag, blockSize] of Object.entries({ '-B4': 65536, '-B7': 4 * MiB })) {
        const stream = toAppleFrame(run([level, flag, '-BD'], data), data.length, blockSize)
        t.ok(data.equals(decode(lz4, stream)), `${name}, ${level} ${flag}`)
      }
      const block = run([level, '-l'], data).subarray(LEGACY_MAGIC.length + 4)
      t.ok(data.equals(decode(lz4Raw, block)), `${name}, ${level}, raw`)
    }
  }
})
