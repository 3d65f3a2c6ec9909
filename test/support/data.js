import { createCipheriv, createHash } from 'node:crypto'

export const sha256 = bytes => createHash('sha256').update(bytes).digest('hex')

/** A repeatable source of random choices. */
export function seeded(seed) {
  const key = createHash('sha256').update(String(seed)).digest()
  const keystream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16))
  const bytes = length => keystream.update(Buffer.alloc(length))
  let state = key.readUInt32LE() || 1
  const below = bound => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return Math.floor(((state >>> 0) / 2 ** 32) * bound)
  }
  return { bytes, below, pick: choices => choices[below(choices.length)] }
}

/** Bytes that no codec can shrink. */
export const noise = (length, seed = 'noise') => seeded(seed).bytes(length)

/** Made-up words, which compress about as well as prose. */
export function prose(length, seed = 'prose') {
  const { below, pick } = seeded(seed)
  const word = () => Array.from({ length: 2 + below(8) }, () => pick('eetaaoinshrdlucmfwypvbg')).join('')
  const words = Array.from({ length: 2000 }, () => Buffer.from(`${word()} `))
  const text = Buffer.alloc(length)
  for (let offset = 0; offset < length;) offset += words[below(1 + below(words.length))].copy(text, offset)
  return text
}

/** Prose, noise, runs and near and far repeats in turn, so that an encoder takes all its paths. */
export function mixed(length, seed = 'mixed') {
  const { below, bytes, pick } = seeded(seed)
  const text = prose(1 << 16, seed)
  const data = Buffer.alloc(length)
  for (let offset = 0; offset < length;) {
    const end = Math.min(length, offset + 1 + below(pick([8, 64, 700, 6000])))
    const kind = below(offset > 0 ? 5 : 3)
    if (kind === 0) bytes(end - offset).copy(data, offset)
    else if (kind === 1) data.fill(bytes(1 + below(20)), offset, end)
    else if (kind === 2) data.fill(text.subarray(below(text.length)), offset, end)
    else data.fill(data.subarray(offset - 1 - below(Math.min(offset, pick([2000, 300_000]))), offset), offset, end)
    offset = end
  }
  return data
}

export function* inChunksOf(bytes, size) {
  for (let offset = 0; offset < bytes.length; offset += size) yield bytes.subarray(offset, offset + size)
}

export function* inRandomChunks(bytes, seed = 'chunks') {
  const { below, pick } = seeded(seed)
  for (let offset = 0; offset < bytes.length;) {
    const size = 1 + below(pick([4, 100, 5000, 100_000]))
    yield bytes.subarray(offset, offset + size)
    offset += size
  }
}

/** The ways in which an input must give one result: whole, in random chunks and, if small, a byte at a time. */
export function chunkings(bytes) {
  const ways = { whole: [bytes], 'random chunks': [...inRandomChunks(bytes)] }
  if (bytes.length <= 20_000) ways['a byte at a time'] = [...inChunksOf(bytes, 1)]
  return Object.entries(ways)
}

export async function collect(chunks) {
  const parts = []
  for await (const chunk of chunks) parts.push(chunk)
  return Buffer.concat(parts)
}
