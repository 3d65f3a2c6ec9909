import base64 from '../kernels/built/bzip2-decoder.js'
import type { Decoder } from './codec.js'
import { kernelDecoder } from './kernel-decoder.js'

/** One bzip2 stream. No byte of a block is emitted until its CRC has matched. */
export const bzip2: Decoder = kernelDecoder({
  name: 'bzip2',
  base64,
  damage: [
    'it does not start with BZh1 to BZh9',
    'expected the mark of a block or of the end',
    "a block's byte map is empty",
    'a block has fewer than 2 or more than 6 Huffman codes',
    'a selector names a Huffman code that the block does not have',
    'a code length is not from 1 to 20',
    'a block has bits that match no symbol',
    'a block has more symbols than its selectors cover',
    'a block is longer than the level allows',
    "a block's origin is past its end",
    'a block ends before the count of a run',
    "a block's checksum does not match",
    'its checksum does not match',
    { unsupported: 'a randomised block, which only versions before 0.9.5 wrote' },
  ],
})
