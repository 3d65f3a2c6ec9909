// MurmurHash64A with the seed of Apple Encrypted Archive.
import { BUFFER } from './buffer'

export { bufferCapacity, bufferStart } from './buffer'

const SEED: u64 = 0xe2236fdc26a5f6d2
const MULTIPLIER: u64 = 0xc6a4a7935bd1e995
const SHIFT: u64 = 47

let state: u64 = 0

export function reset(totalLength: f64): void {
  state = SEED ^ (<u64>totalLength * MULTIPLIER)
}

/** `length` is a multiple of 8 in every call but the last. */
export function update(length: usize): void {
  const wordsEnd = BUFFER + (length & ~7)
  let hash = state
  for (let cursor = BUFFER; cursor < wordsEnd; cursor += 8) {
    const word = load<u64>(cursor) * MULTIPLIER
    hash = (hash ^ ((word ^ (word >> SHIFT)) * MULTIPLIER)) * MULTIPLIER
  }
  const tailBits = <u64>(length & 7) * 8
  if (tailBits) hash = (hash ^ (load<u64>(wordsEnd) & ((1 << tailBits) - 1))) * MULTIPLIER
  state = hash
}

export function digest(): u64 {
  const hash = (state ^ (state >> SHIFT)) * MULTIPLIER
  return hash ^ (hash >> SHIFT)
}
