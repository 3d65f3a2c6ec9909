// A small, slow and strict reader of LZFSE blocks that shares nothing with lib/. It shows what an encoder chose.
import assert from 'node:assert/strict'

/** Reads fields from the low end of a little-endian bit string. */
function forwards(bytes) {
  let cursor = 0
  return width => {
    let value = 0
    for (let bit = 0; bit < width; bit++, cursor++) value += ((bytes[cursor >> 3] >> (cursor & 7)) & 1) * 2 ** bit
    return value
  }
}

function backwards(bytes, pad) {
  const padded = Buffer.concat([bytes, Buffer.alloc(4)])
  const reader = {
    cursor: 8 * bytes.length - pad,
    read(width) {
      reader.cursor -= width
      return (padded.readUInt32LE(reader.cursor >> 3) >>> (reader.cursor & 7)) & ((1 << width) - 1)
    },
  }
  return reader
}

function readFrequency(read) {
  let ones = 0
  while (ones < 4 && read(1)) ones++
  return [0, 2, 4, 8, 24][ones] + read([1, 1, 2, 4, 10][ones])
}

/** A decoder for one alphabet. The values of its symbols follow each other with no gaps. */
function alphabet(read, states, extraBits) {
  const table = []
  let base = 0
  for (const extra of extraBits) {
    const frequency = readFrequency(read)
    for (let x = frequency; x < 2 * frequency; x++) {
      const bits = Math.clz32(x) - Math.clz32(states)
      table.push({ bits, next: (x << bits) - states, base, extra })
    }
    base += 2 ** extra
  }
  assert.equal(table.length, states, 'the frequencies add up to the number of states')
  return (payload, lane) => {
    const { bits, next, base, extra } = table[lane.state]
    lane.state = next + payload.read(bits)
    return base + payload.read(extra)
  }
}

function readPackedBlock(bytes) {
  const read = forwards(bytes.subarray(8))
  const lanes = count => Array.from({ length: count }, () => ({ state: read(10) }))
  const [literalCount, literalSize, tripleCount, literalPad] = [read(20), read(20), read(20), 7 - read(4)]
  const [literalLanes, tripleSize, triplePad] = [lanes(4), read(20), 7 - read(4)]
  const [headerSize, [lLane, mLane, dLane]] = [read(32), lanes(3), read(2)]

  const plain = Array(16).fill(0)
  const readL = alphabet(read, 64, [...plain, 2, 3, 5, 8])
  const readM = alphabet(read, 64, [...plain, 3, 5, 8, 11])
  const readD = alphabet(
    read,
    256,
    [...Array(64).keys()].map(symbol => symbol >> 2),
  )
  const readLiteral = alphabet(read, 1024, Array(256).fill(0))

  const size = headerSize + literalSize + tripleSize
  const literalPayload = backwards(bytes.subarray(headerSize, headerSize + literalSize), literalPad)
  for (let index = 0; index < literalCount; index++) readLiteral(literalPayload, literalLanes[index % 4])
  const tripleBytes = bytes.subarray(headerSize + literalSize, size)
  const payload = backwards(tripleBytes, triplePad)
  const triples = Array.from({ length: tripleCount }, () => ({
    l: readL(payload, lLane),
    m: readM(payload, mLane),
    d: readD(payload, dLane),
  }))

  // Apple's own blocks end like this.
  assert.deepEqual([literalPayload.cursor, payload.cursor, tripleBytes.readBigUInt64LE()], [0, 64, 0n])
  assert.ok([...literalLanes, lLane, mLane, dLane].every(({ state }) => state === 0))
  return { size, literalCount, triples }
}

/** The blocks of a stream, without its end marker. `position` counts the bytes that those before decode to. */
export function readBlocks(stream) {
  const blocks = []
  for (let position = 0; stream.toString('latin1', 0, 4) !== 'bvx$';) {
    const magic = stream.toString('latin1', 0, 4)
    const rawSize = stream.readUInt32LE(4)
    const { size, ...contents } = {
      'bvx-': () => ({ size: 8 + rawSize }),
      bvxn: () => ({ size: 12 + stream.readUInt32LE(8) }),
      bvx2: () => readPackedBlock(stream),
    }[magic]()
    blocks.push({ magic, position, rawSize, bytes: stream.subarray(0, size), ...contents })
    position += rawSize
    stream = stream.subarray(size)
  }
  assert.equal(stream.length, 4, 'nothing follows the end marker')
  return blocks
}
