// Builds and takes apart LZ4 data in the plainest way, with none of the code under test.

export function uint32(value) {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32LE(value)
  return bytes
}

function lengthBytes(length) {
  if (length < 15) return Buffer.alloc(0)
  return Buffer.concat([Buffer.alloc(Math.floor((length - 15) / 255), 255), Buffer.of((length - 15) % 255)])
}

/** Without a distance, the last sequence of a block. */
export function sequence(literals, distance, length = 4) {
  const token = (Math.min(literals.length, 15) << 4) | Math.min(length - 4, 15)
  const match = distance === undefined ? [] : [uint32(distance).subarray(0, 2), lengthBytes(length - 4)]
  return Buffer.concat([Buffer.of(token), lengthBytes(literals.length), Buffer.from(literals), ...match])
}

export const compressedBlock = (size, bytes) =>
  Buffer.concat([Buffer.from('bv41'), uint32(size), uint32(bytes.length), bytes])

export const storedBlock = bytes => Buffer.concat([Buffer.from('bv4-'), uint32(bytes.length), Buffer.from(bytes)])

export const frame = (...blocks) => Buffer.concat([...blocks, Buffer.from('bv4$')])

export function* blocksOf(stream) {
  for (let offset = 0; stream.toString('latin1', offset, offset + 4) !== 'bv4$';) {
    const isStored = stream.toString('latin1', offset, offset + 4) === 'bv4-'
    const size = stream.readUInt32LE(offset + 4)
    const start = offset + (isStored ? 8 : 12)
    offset = start + stream.readUInt32LE(start - 4)
    yield { isStored, size, bytes: stream.subarray(start, offset) }
  }
}

export function* sequencesOf(block) {
  let offset = 0
  const readLength = nibble => {
    let length = nibble
    for (let hasMore = nibble === 15; hasMore; hasMore = block[offset++] === 255) length += block.readUInt8(offset)
    return length
  }
  for (;;) {
    const token = block.readUInt8(offset++)
    const count = readLength(token >> 4)
    const literals = block.subarray(offset, (offset += count))
    if (offset === block.length) return yield { literals, distance: 0, length: 0 }
    const distance = block.readUInt16LE(offset)
    offset += 2
    yield { literals, distance, length: 4 + readLength(token & 15) }
  }
}
