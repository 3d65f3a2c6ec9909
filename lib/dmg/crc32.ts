// Arithmetic on CRC-32 values, so that threads checksum their own chunks and zeros are never scanned. A value is a
// polynomial over GF(2) with x^0 in its top bit, and appending a byte to the message multiplies it by x^8.

const POLYNOMIAL = 0xedb88320
const X_TO_THE_8 = 0x00800000

function multiply(left: number, right: number): number {
  let product = 0
  for (; left !== 0; left <<= 1) {
    if (left >>> 31) product ^= right
    right = (right >>> 1) ^ (right & 1 ? POLYNOMIAL : 0)
  }
  return product
}

/** Multiplies by x^(8 * length), by repeated squaring. */
function shift(value: number, length: number): number {
  for (let power = X_TO_THE_8; length > 0; length = Math.floor(length / 2)) {
    if (length % 2 === 1) value = multiply(power, value)
    power = multiply(power, power)
  }
  return value
}

/** The CRC-32 of two messages, one after the other. */
export function joinCrc32(first: number, second: number, secondLength: number): number {
  return (shift(first, secondLength) ^ second) >>> 0
}

export function crc32OfZeros(length: number): number {
  return ~shift(~0, length) >>> 0
}
