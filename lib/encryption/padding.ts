import { checkChoice, checkInteger } from '../errors.js'

/**
 * Random bytes that hide an archive's exact size. `'adaptive'` is Padmé, which adds at most 12%, and less as the size
 * grows. A number, 16 or more, makes the size a multiple of it.
 */
export type Padding = 'none' | 'adaptive' | number

export function checkPadding(padding: Padding): Padding {
  if (typeof padding === 'number') return checkInteger('padding', padding, 16, 2 ** 32 - 1)
  return checkChoice('padding, unless it is a number,', padding, ['none', 'adaptive'])
}

/** `Math.log2` rounds up just below a large power of two. */
const floorLog2 = (value: number) => value.toString(2).length - 1

export function paddedSize(size: number, padding: Padding): number {
  if (padding === 'none') return size
  const exponent = floorLog2(size)
  const multiple = padding === 'adaptive' ? 2 ** (exponent - floorLog2(exponent) - 1) : padding
  return Math.ceil(size / multiple) * multiple
}
