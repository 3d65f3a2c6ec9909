// LZBITMAP in plain JavaScript, sharing nothing with the kernels: a builder of streams, and a strict reader.

const END_BLOCK = [6, 0, 0, 0, 0, 0]
const u24 = value => [value & 255, (value >> 8) & 255, value >> 16]

export const stream = (blocks, flags = 0x09) =>
  Buffer.concat([[0x5a, 0x42, 0x4d, flags], ...blocks, END_BLOCK].map(part => Buffer.from(part)))

export const storedBlock = bytes => Buffer.from([...u24(bytes.length + 6), ...u24(bytes.length), ...bytes])

/** `table` lists `[mask, width]` for the tokens from 3 up. Nothing is checked. */
export function compressedBlock({ rawSize, literals = [], distances = [], masks = [], nibbles, table = [] }) {
  const tokens = []
  for (let index = 0; index < nibbles.length; index += 2) tokens.push(nibbles[index] | (nibbles[index + 1] << 4))
  const bits = table.reduceRight((all, [mask, width]) => (all << 10n) | BigInt(mask | (width << 8)), 0n)
  const tableBytes = Buffer.from(bits.toString(16).padStart(34, '0'), 'hex').reverse()
  let offset = 15
  const starts = [literals, distances, masks].flatMap(area => u24((offset += area.length)))
  const header = [...u24(offset + tokens.length + 17), ...u24(rawSize), ...starts]
  return Buffer.concat([header, literals, distances, masks, tokens, tableBytes].map(part => Buffer.from(part)))
}

function demand(condition, rule) {
  if (!condition) throw new Error(`Apple's decoder needs ${rule}`)
}

function readTable(bytes) {
  const bits = BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`)
  const entries = Array.from({ length: 12 }, (_, index) => Number((bits >> BigInt(10 * index)) & 1023n))
  demand(Math.max(...entries) >> 8 < 3, 'no width of 3')
  return entries
}

/** One token for each group, padding included. */
function readTokens(area, paddedCount) {
  demand(area.length <= 2048, 'at most 2,048 bytes of tokens')
  const nibbles = [...area].flatMap(byte => [byte & 15, byte >> 4])
  const tokens = []
  let next = 0
  while (tokens.length < paddedCount) {
    const token = nibbles[next++]
    demand(token !== undefined, 'tokens for a multiple of 8 groups')
    demand(token !== 15, 'a token before each run marker')
    let count = 1
    if (nibbles[next] === 15) {
      for (count = 4; nibbles[++next] === 15;) count += 15
      count += nibbles[next++]
    }
    demand(tokens.length + count <= paddedCount, 'a run to end with the padding')
    while (count-- > 0) tokens.push(token)
  }
  demand(['', '0'].includes(nibbles.slice(next).join()), 'nothing after the tokens but a nibble of 0')
  return tokens
}

function readCompressed(block, rawSize, output, start) {
  demand(block.length >= 32 && block.length < rawSize + 6, 'a block of 32 bytes or more, and shorter than a stored one')
  const bounds = [15, block.readUIntLE(6, 3), block.readUIntLE(9, 3), block.readUIntLE(12, 3), block.length - 17]
  demand(
    bounds.every((bound, index) => bound >= (bounds[index - 1] ?? 0)),
    'areas in order',
  )
  const [nextLiteral, nextDistance, nextMask] = [0, 1, 2].map(area => {
    let cursor = bounds[area]
    return () => {
      demand(cursor < bounds[area + 1], 'each cursor to stay in its area')
      return block[cursor++]
    }
  })
  const table = readTable(block.subarray(-17))
  const end = start + rawSize
  let distance = 8
  let group = start
  for (const token of readTokens(block.subarray(bounds[3], bounds[4]), 8 * Math.ceil(rawSize / 64))) {
    if (group >= end) demand(table[token - 3] === 0, 'padding that takes no bytes')
    const mask = token < 3 ? nextMask() : table[token - 3] & 255
    const width = token < 3 ? token : table[token - 3] >> 8
    if (width > 0) distance = nextDistance() + (width > 1 ? 256 * nextDistance() : 0)
    if (mask !== 255) {
      demand(distance >= 8, 'distances of 8 or more')
      demand(distance <= group, 'distances that hold for the first byte of a group')
    }
    for (let bit = 0; bit < 8; bit++) {
      const byte = (mask >> bit) & 1 ? nextLiteral() : output[group + bit - distance]
      if (group + bit < end) output[group + bit] = byte
    }
    group += 8
  }
}

/** Decodes a complete stream, and throws if it breaks any rule that Apple's decoder is reported to rely on. */
export function decodeStrictly(input) {
  demand(input.toString('latin1', 0, 4) === 'ZBM\x09', 'the header')
  const blocks = []
  let size = 0
  for (let offset = 4; !input.subarray(offset).equals(Buffer.from(END_BLOCK));) {
    demand(offset + 6 < input.length, 'the end block')
    const block = input.subarray(offset, offset + input.readUIntLE(offset, 3))
    const rawSize = input.readUIntLE(offset + 3, 3)
    demand(block.length > 6 && rawSize <= 32_768 && size % 32_768 === 0, 'full blocks before the last')
    blocks.push({ block, rawSize, start: size })
    offset += block.length
    size += rawSize
  }
  const output = Buffer.alloc(size)
  for (const { block, rawSize, start } of blocks) {
    if (block.length === rawSize + 6) block.copy(output, start, 6)
    else readCompressed(block, rawSize, output, start)
  }
  return output
}
