// Writes LZFSE blocks field by field, slowly and with no checks, so that a test can make any field wrong.

const words = (...values) => Buffer.from(Int32Array.from(values).buffer)
const halfWords = values => Buffer.from(Uint16Array.from(values).buffer)

export const stream = (...blocks) => Buffer.concat([...blocks, Buffer.from('bvx$')])

export const storedBlock = bytes => Buffer.concat([Buffer.from('bvx-'), words(bytes.length), Buffer.from(bytes)])

export const lzvnBlock = (rawSize, payload, payloadSize = payload.length) =>
  Buffer.concat([Buffer.from('bvxn'), words(rawSize, payloadSize), payload])

/** Packs `[value, width]` pairs from the lowest bit up. */
function packBits(fields) {
  const bits = fields.flatMap(([value, width]) => Array.from({ length: width }, (_, bit) => (value >>> bit) & 1))
  const bytes = Buffer.alloc(Math.ceil(bits.length / 8))
  bits.forEach((bit, index) => (bytes[index >> 3] |= bit << (index & 7)))
  return { bytes, pad: -bits.length & 7 }
}

const flat = (symbols, frequency) => Array(symbols).fill(frequency)

/** Every symbol has the same power of 2 as its frequency, so L and M leave their states from 40 up unused. */
const alphabets = {
  l: { states: 64, frequency: 2, extraBits: [...flat(16, 0), 2, 3, 5, 8] },
  m: { states: 64, frequency: 2, extraBits: [...flat(16, 0), 3, 5, 8, 11] },
  d: { states: 256, frequency: 4, extraBits: Array.from({ length: 64 }, (_, symbol) => symbol >> 2) },
  literal: { states: 1024, frequency: 4, extraBits: flat(256, 0) },
}

/** Adds the fields of one value, and returns the state that decodes it and then leads to `state`. */
function encodeValue(fields, { states, frequency, extraBits }, state, value) {
  let symbol = 0
  while (value >= 2 ** extraBits[symbol]) value -= 2 ** extraBits[symbol++]
  const stateBits = Math.log2(states / frequency)
  fields.push([value, extraBits[symbol]], [state, stateBits])
  return symbol * frequency + (state >> stateBits)
}

/** The fields of an FSE block with these literals and `[L, M, D]` triples. */
export function fseFields(literals, triples) {
  const bytes = Buffer.alloc(Math.ceil(literals.length / 4) * 4)
  bytes.set(Buffer.from(literals))
  const literalBits = []
  const literalStates = [0, 0, 0, 0]
  for (let index = bytes.length - 1; index >= 0; index--) {
    literalStates[index % 4] = encodeValue(literalBits, alphabets.literal, literalStates[index % 4], bytes[index])
  }
  const tripleBits = [[0, 64]]
  let [lState, mState, dState] = [0, 0, 0]
  for (const [l, m, d] of triples.toReversed()) {
    dState = encodeValue(tripleBits, alphabets.d, dState, d)
    mState = encodeValue(tripleBits, alphabets.m, mState, m)
    lState = encodeValue(tripleBits, alphabets.l, lState, l)
  }
  const { bytes: literalPayload, pad: literalPad } = packBits(literalBits)
  const { bytes: triplePayload, pad: triplePad } = packBits(tripleBits)
  return {
    rawSize: triples.reduce((sum, [l, m]) => sum + l + m, 0),
    frequencies: Object.values(alphabets).flatMap(({ frequency, extraBits }) => flat(extraBits.length, frequency)),
    ...{ literalCount: bytes.length, literalStates, literalPayload, literalPad },
    ...{ tripleCount: triples.length, lState, mState, dState, triplePayload, triplePad },
  }
}

/** `bvx1` */
export function plainBlock(fields) {
  const { literalPayload, triplePayload } = fields
  return Buffer.concat([
    Buffer.from('bvx1'),
    words(fields.rawSize, literalPayload.length + triplePayload.length, fields.literalCount, fields.tripleCount),
    words(literalPayload.length, triplePayload.length, -fields.literalPad),
    halfWords(fields.literalStates),
    words(-fields.triplePad),
    halfWords([fields.lState, fields.mState, fields.dState, ...fields.frequencies, 0]),
    literalPayload,
    triplePayload,
  ])
}

function frequencyField(frequency) {
  if (frequency < 2) return [frequency << 1, 2]
  if (frequency < 4) return [((frequency - 2) << 2) | 0b1, 3]
  if (frequency < 8) return [((frequency - 4) << 3) | 0b11, 5]
  return frequency < 24 ? [((frequency - 8) << 4) | 0b111, 8] : [((frequency - 24) << 4) | 0b1111, 14]
}

/** `bvx2`. `headerSlack` is added to the header's true size. */
export function packedBlock(fields) {
  const { literalPayload, triplePayload, headerSlack = 0 } = fields
  const frequencies = packBits(fields.frequencies.map(frequencyField)).bytes
  const header = packBits([
    [fields.rawSize, 32],
    [fields.literalCount, 20],
    [literalPayload.length, 20],
    [fields.tripleCount, 20],
    [7 - fields.literalPad, 4],
    ...fields.literalStates.map(state => [state, 10]),
    [triplePayload.length, 20],
    [7 - fields.triplePad, 4],
    [32 + frequencies.length + headerSlack, 32],
    ...[fields.lState, fields.mState, fields.dState].map(state => [state, 10]),
  ])
  return Buffer.concat([Buffer.from('bvx2'), header.bytes, frequencies, literalPayload, triplePayload])
}
