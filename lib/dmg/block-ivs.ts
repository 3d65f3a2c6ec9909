// The IV of each block of an encrypted image is an HMAC-SHA-1 of its number. A block is usually 512 bytes, and a call
// into node:crypto for each would cost several times what decrypting does, so SHA-1 is implemented inline here.

const BLOCK_WORDS = 16
const DIGEST_WORDS = 5
const ROUNDS = 80
const INITIAL_STATE = Int32Array.of(0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0)
const INNER_PAD = 0x36363636
const OUTER_PAD = 0x5c5c5c5c
const END_OF_MESSAGE = 0x80000000

const rotate = (word: number, bits: number) => (word << bits) | (word >>> (32 - bits))

/** `words` starts with one block, and the rest is scratch space. The new state goes to the start of `result`. */
function compress(state: Int32Array, words: Int32Array, result: Int32Array): void {
  for (let round = BLOCK_WORDS; round < ROUNDS; round++) {
    words[round] = rotate(
      (words[round - 3] as number) ^
        (words[round - 8] as number) ^
        (words[round - 14] as number) ^
        (words[round - 16] as number),
      1,
    )
  }
  // The five working variables have the names that FIPS 180 gives them.
  let a = state[0] as number
  let b = state[1] as number
  let c = state[2] as number
  let d = state[3] as number
  let e = state[4] as number
  for (let round = 0; round < ROUNDS; round++) {
    let mixed
    if (round < 20) mixed = (((b & c) | (~b & d)) + 0x5a827999) | 0
    else if (round < 40) mixed = ((b ^ c ^ d) + 0x6ed9eba1) | 0
    else if (round < 60) mixed = (((b & c) | (b & d) | (c & d)) + (0x8f1bbcdc | 0)) | 0
    else mixed = ((b ^ c ^ d) + (0xca62c1d6 | 0)) | 0
    const next = (rotate(a, 5) + mixed + e + (words[round] as number)) | 0
    e = d
    d = c
    c = rotate(b, 30)
    b = a
    a = next
  }
  result[0] = (state[0] as number) + a
  result[1] = (state[1] as number) + b
  result[2] = (state[2] as number) + c
  result[3] = (state[3] as number) + d
  result[4] = (state[4] as number) + e
}

function stateAfterKey(key: Buffer, pad: number): Int32Array {
  const block = Buffer.concat([key], 4 * BLOCK_WORDS)
  const words = new Int32Array(ROUNDS)
  for (let index = 0; index < BLOCK_WORDS; index++) words[index] = block.readInt32BE(4 * index) ^ pad
  const state = new Int32Array(DIGEST_WORDS)
  compress(INITIAL_STATE, words, state)
  return state
}

/** The padded block for a message of `length` words that follows the key's block. */
function finalBlock(length: number): Int32Array {
  const words = new Int32Array(ROUNDS)
  words[length] = END_OF_MESSAGE
  words[BLOCK_WORDS - 1] = 32 * (BLOCK_WORDS + length)
  return words
}

/** `key` has at most 64 bytes. The function returns big-endian words, which its next call overwrites. */
export function blockIvs(key: Buffer): (blockNumber: number) => Int32Array {
  const [innerState, outerState] = [stateAfterKey(key, INNER_PAD), stateAfterKey(key, OUTER_PAD)]
  const [innerBlock, outerBlock] = [finalBlock(1), finalBlock(DIGEST_WORDS)]
  const digest = new Int32Array(DIGEST_WORDS)
  return blockNumber => {
    innerBlock[0] = blockNumber
    compress(innerState, innerBlock, outerBlock)
    compress(outerState, outerBlock, digest)
    return digest
  }
}
