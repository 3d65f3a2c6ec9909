import { corrupt, truncated } from '../errors.js'
import lzfseKernel from '../kernels/built/lzfse-decoder.js'
import lzvnKernel from '../kernels/built/lzvn-decoder.js'
import { readUint } from './byte-arrays.js'
import { kernelDecoder } from './kernel-decoder.js'

// Both in the order of `Damage` in lib/kernels/lzfse/damage.ts.
const lzvnDamage = {
  distance: 'a match has no distance, or reaches back before the start',
  instruction: 'an LZVN instruction is invalid',
}
const lzfseDamage = {
  ...lzvnDamage,
  magic: 'a block does not start with bvx-, bvxn, bvx1, bvx2 or bvx$',
  headerSize: 'the size of a block header does not fit its frequencies',
  count: 'a block has more than 40,000 literals or 10,000 matches',
  startingState: 'a starting state is out of range',
  frequencySum: 'the frequencies of an alphabet add up to more than its states',
  padding: 'the padding of a payload is invalid',
  payloadTooShort: 'a payload runs out of bits',
  unusedState: 'a payload leads to a state that has no symbol',
  tooFewLiterals: 'a block uses more literals than it has',
  rawSize: 'a block does not decode to the size in its header',
  payloadSize: 'an LZVN block does not end where its header says',
  emptyLzvnBlock: 'an LZVN block is empty',
}

// See lib/kernels/lzfse/format.ts.
const END_MAGIC = 0x24787662 // bvx$
const STORED_MAGIC = 0x2d787662 // bvx-
const LZVN_MAGIC = 0x6e787662 // bvxn
const PLAIN_MAGIC = 0x31787662 // bvx1
const PACKED_MAGIC = 0x32787662 // bvx2
const MAGIC_SIZE = 4
const STORED_HEADER_SIZE = 8
const LZVN_HEADER_SIZE = 12
const PLAIN_HEADER_SIZE = 772
const PACKED_HEADER_SIZE = 32
const MAX_PACKED_HEADER_SIZE = 662
const MAX_LITERALS = 40_000
const MAX_TRIPLES = 10_000
const MAX_M = 2359

/** The decoded and stored sizes of the block at `offset`, or `undefined` for the end marker. */
function measureBlock(input: Uint8Array, offset: number): { rawSize: number; size: number } | undefined {
  const damaged = (reason: string) => corrupt(`The LZFSE data is damaged: ${reason}`, { offset })
  const word = (at: number): number => {
    if (offset + at + 4 > input.length) throw truncated('the LZFSE data', { offset: input.length })
    return readUint(input, offset + at, 4)
  }
  const packedField = (at: number, firstBit: number) => (word(at + (firstBit >> 3)) >>> (firstBit & 7)) & 0xfffff
  const fseBlock = (literalCount: number, tripleCount: number, size: number) => {
    if (literalCount > MAX_LITERALS || tripleCount > MAX_TRIPLES) throw damaged(lzfseDamage.count)
    if (word(4) > literalCount + tripleCount * MAX_M) throw damaged(lzfseDamage.rawSize)
    return { rawSize: word(4), size }
  }

  switch (word(0)) {
    case END_MAGIC:
      return undefined
    case STORED_MAGIC:
      return { rawSize: word(4), size: STORED_HEADER_SIZE + word(4) }
    case LZVN_MAGIC:
      if (word(4) === 0) throw damaged(lzfseDamage.emptyLzvnBlock)
      return { rawSize: word(4), size: LZVN_HEADER_SIZE + word(8) }
    case PLAIN_MAGIC:
      return fseBlock(word(12), word(16), PLAIN_HEADER_SIZE + word(20) + word(24))
    case PACKED_MAGIC: {
      const headerSize = word(24)
      if (headerSize < PACKED_HEADER_SIZE || headerSize > MAX_PACKED_HEADER_SIZE) throw damaged(lzfseDamage.headerSize)
      return fseBlock(packedField(8, 0), packedField(8, 40), headerSize + packedField(8, 20) + packedField(16, 40))
    }
    default:
      throw damaged(lzfseDamage.magic)
  }
}

function measure(input: Uint8Array, onBlock?: (offset: number) => void): { size: number; consumed: number } {
  let size = 0
  let offset = 0
  for (let block = measureBlock(input, offset); block; block = measureBlock(input, offset)) {
    size += block.rawSize
    offset += block.size
    onBlock?.(offset)
  }
  return { size, consumed: offset + MAGIC_SIZE }
}

export const lzfseDecoder = kernelDecoder({
  name: 'LZFSE',
  base64: lzfseKernel,
  damage: Object.values(lzfseDamage),
  measure,
  endMarker: 'bvx$',
})

/** Bare LZVN, as in file-system compression: instructions with no block around them. */
export const lzvnDecoder = kernelDecoder({ name: 'LZVN', base64: lzvnKernel, damage: Object.values(lzvnDamage) })
