// Writes bzip2 streams that the command would not. Bits are strings of 0 and 1, and blocks must be small.
export const bits = (value, count) => value.toString(2).padStart(count, '0')

function crcOf(data) {
  let remainder = -1
  for (const byte of data) {
    remainder ^= byte << 24
    for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder < 0 ? 0x04c11db7 : 0)
  }
  return ~remainder >>> 0
}

function sortRotations(data) {
  const twice = Buffer.concat([data, data])
  const rotation = start => twice.subarray(start, start + data.length)
  const starts = [...data.keys()].sort((one, other) => rotation(one).compare(rotation(other)))
  return { origin: starts.indexOf(0), lastBytes: starts.map(start => rotation(start).at(-1)) }
}

function symbolsOf(lastBytes, values) {
  const list = [...values]
  const symbols = []
  let run = 0
  const endRun = () => {
    for (; run > 0; run = (run - 1) >> 1) symbols.push((run - 1) & 1)
  }
  for (const byte of lastBytes) {
    const index = list.indexOf(byte)
    if (index === 0) run++
    else {
      endRun()
      symbols.push(index + 1)
      list.unshift(...list.splice(index, 1))
    }
  }
  endRun()
  return [...symbols, values.length + 1]
}

function byteMapOf(values) {
  const flags = Array.from({ length: 256 }, (_, value) => Number(values.includes(value)))
  const rows = flags.join('').match(/.{16}/g)
  return rows.map(row => Number(row.includes('1'))).join('') + rows.filter(row => row.includes('1')).join('')
}

function wordsOf(lengths) {
  const words = []
  let value = 0
  for (const symbol of [...lengths.keys()].sort((one, other) => lengths[one] - lengths[other])) {
    words[symbol] = bits(value >> (20 - lengths[symbol]), lengths[symbol])
    value += 2 ** (20 - lengths[symbol])
  }
  return words
}

function codeOf(lengths, detours) {
  const changes = lengths.map((length, symbol) => length - (lengths[symbol - 1] ?? length))
  const steps = changes.map(change => `${(change > 0 ? '10' : '11').repeat(Math.abs(change))}0`)
  return bits(lengths[0], 5) + '1110'.repeat(detours) + steps.join('')
}

/**
 * The fields of a block, which a test may replace. Runs in `data` are not shortened. `lengthOf` gives each symbol's
 * code length, and `detours` is how often the first length goes down and up again.
 */
export function blockFields(data, { lengthOf = () => 9, selectorCount, detours = 0 } = {}) {
  const { origin, lastBytes } = sortRotations(data)
  const values = [...new Set(data)].sort((one, other) => one - other)
  const symbols = symbolsOf(lastBytes, values)
  const lengths = Array.from({ length: values.length + 2 }, (_, symbol) => lengthOf(symbol))
  const words = wordsOf(lengths)
  selectorCount ??= Math.ceil(symbols.length / 50)
  return {
    mark: bits(0x314159265359, 48),
    crc: bits(crcOf(data), 32),
    randomised: '0',
    origin: bits(origin, 24),
    byteMap: byteMapOf(values),
    codeCount: bits(2, 3),
    selectorCount: bits(selectorCount, 15),
    selectors: '10'.repeat(selectorCount),
    codes: codeOf(lengths, detours) + codeOf(lengths, 0),
    symbols: symbols.map(symbol => words[symbol]).join(''),
  }
}

export const bytesOf = text => Buffer.from(text.match(/.{1,8}/g).map(byte => parseInt(byte.padEnd(8, '0'), 2)))

/** The bits of a stream at level 1, up to the end of its one block. */
export const startOf = fields => bits(Buffer.from('BZh1').readUInt32BE(), 32) + Object.values(fields).join('')

export const streamOf = fields => bytesOf(startOf(fields) + bits(0x177245385090, 48) + fields.crc)
