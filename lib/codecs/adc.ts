import base64 from '../kernels/built/adc-decoder.js'
import type { Decoder } from './codec.js'
import { kernelDecoder } from './kernel-decoder.js'

/** Apple Data Compression, in old disk images. It has no end marker, so it takes all of its input. */
export const adc: Decoder = kernelDecoder({
  name: 'ADC',
  base64,
  damage: ['a match reaches before the start of the output'],
})
