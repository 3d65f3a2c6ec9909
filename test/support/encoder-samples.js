import { mixed, noise, prose, seeded } from './data.js'
import { regularData } from './regular-data.js'

/** Bytes from a small alphabet: they have few matches, and yet their literals compress. */
const digits = length => noise(length, 'digits').map(byte => byte % 64)

/** Rows that differ from the row before in a few places, as in a table or an image. */
function rows(length, width) {
  const { below } = seeded('rows')
  const table = noise(length, 'rows')
  for (let offset = width; offset < length; offset++) if (below(9) > 0) table[offset] = table[offset - width]
  return table
}

/** 32-bit values from a small set: every match is four bytes long, and there are hardly any literals. */
export function palette(length) {
  const { below } = seeded('palette')
  const values = new Uint32Array(Uint8Array.from(noise(4000, 'palette')).buffer)
  return Buffer.from(Uint32Array.from({ length: length / 4 }, () => values[below(values.length)]).buffer)
}

/** Noise that comes again at exactly this distance. */
const echo = distance => Buffer.concat([noise(3000), Buffer.alloc(distance - 3000), noise(3000)])

/** Inputs that take an LZFSE or LZVN encoder to the limits of its format, by name. */
export const encoderSamples = Object.entries({
  'one byte': Buffer.from('a'),
  'eight bytes': Buffer.alloc(8),
  'a short message': prose(1000),
  'the longest LZVN block': mixed(4095),
  'the shortest FSE block': mixed(4096),
  'several full blocks': prose(250_000),
  'mixed data in two pieces': mixed(1_200_000),
  'a last piece of one byte': Buffer.alloc(2 ** 20 + 1, 'abc'),
  noise: noise(100_000),
  'noise between text': Buffer.concat([prose(30_000), noise(130_000), prose(30_000)]),
  'literals only': digits(100_001),
  'a counter, which is parsed twice': regularData('big-endian counter', 24, 100_000),
  rows: rows(150_000, 48),
  'UTF-16 text, then 32-bit values': Buffer.concat([Buffer.from(prose(40_000).toString(), 'utf16le'), palette(60_000)]),
  'a short text, long enough for FSE to pay': prose(3000),
  ...Object.fromEntries([65_535, 65_536, 262_139, 262_140].map(distance => [`distance ${distance}`, echo(distance)])),
})
