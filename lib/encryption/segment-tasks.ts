// All the work that grows with the payload is here, so that it can run on any thread.
import { decodeExactly } from '../codecs/decode-exactly.js'
import type { LevelOrNumber } from '../codecs/levels.js'
import { expectedTime, formatOf } from '../codecs/table.js'
import { corrupt } from '../errors.js'
import type { Limits } from '../limits.js'
import { produce, type Result, type Task } from '../parallel/task.js'
import { checksums } from './checksums.js'
import { authenticationFailed, type Row, type Segment } from './cluster.js'
import { segmentKey, type ClusterSecret } from './key-schedule.js'
import type { Layout } from './root-header.js'

const CRYPTO_BYTES_PER_MILLISECOND = 400_000

export interface SegmentToSeal {
  layout: Layout
  level: LevelOrNumber
  secret: ClusterSecret
  row: number
}

/** Compresses and encrypts one segment. Returns the stored bytes and their header row. */
export const sealSegment: Task<SegmentToSeal, Result & Row> = {
  name: 'sealSegment',
  expectedTime: ({ layout, level }, size) =>
    expectedTime(layout.algorithm, level, size) + size / CRYPTO_BYTES_PER_MILLISECOND,
  run(input, { layout, level, secret, row }) {
    const checksum = checksums[layout.checksum].of(input)
    const key = segmentKey(secret, row)
    const bytes = produce(input.length, scratch => {
      const compressed = formatOf('segment', layout.algorithm).codec?.encode(input, level, scratch)
      // Only the sizes say whether a segment is compressed, so compression must save at least one byte.
      const plain = compressed && compressed.length < input.length ? compressed : input
      return key.crypt(plain, scratch.subarray(0, plain.length))
    })
    return { bytes, rawSize: input.length, storedSize: bytes.length, checksum, mac: key.mac(bytes) }
  },
}

export interface SegmentToOpen {
  layout: Layout
  segment: Segment
  limits: Limits
}

function decrypt(stored: Buffer, { layout, segment, limits }: SegmentToOpen, output: Buffer): Buffer {
  const { offset, rawSize } = segment
  const key = segmentKey(segment.secret, segment.row)
  if (!key.verifies(segment.mac, stored)) throw authenticationFailed('The segment', offset)

  const { codec } = formatOf('segment', layout.algorithm)
  if (!codec || stored.length === rawSize) return key.crypt(stored, output.length === rawSize ? output : undefined)
  return produce(stored.length, scratch =>
    decodeExactly(codec, key.crypt(stored, scratch), {
      what: 'A segment',
      offset,
      decodedSize: rawSize,
      limits,
      output,
    }),
  )
}

/** Decrypts and decompresses one segment. The MAC is verified before any byte reaches a decoder. */
export const openSegment: Task<SegmentToOpen, Result> = {
  name: 'openSegment',
  expectedTime: ({ layout, segment: { rawSize } }) =>
    expectedTime(layout.algorithm, 'decode', rawSize) + rawSize / CRYPTO_BYTES_PER_MILLISECOND,
  run(input, parameters, output) {
    const bytes = decrypt(input, parameters, output)
    const { offset, checksum } = parameters.segment
    if (checksums[parameters.layout.checksum].of(bytes).equals(checksum)) return { bytes }
    throw corrupt(`The segment at offset ${offset} is authentic, but was written with a wrong checksum`, { offset })
  },
}
