// Field readers shared by the trailer and the block tables. Every integer is big-endian.
import { corrupt, type ArchiveError, type ErrorDetails } from '../errors.js'

const SECTOR_SIZE = 512

const NO_CHECKSUM_TYPE = 0
const CRC32_TYPE = 2
const MAX_CHECKSUM_TYPE = 255
const MAX_CHECKSUM_BITS = 1024
const CHECKSUM_BITS = 4
const CHECKSUM_VALUE = 8

export const damaged = (why: string, details?: ErrorDetails): ArchiveError =>
  corrupt(`The disk image is damaged: ${why}`, details)

/** A 64-bit field. It is inexact from 2^53 on, so it must be checked against a size before it is used. */
export const readLong = (bytes: Buffer, offset: number): number => Number(bytes.readBigUInt64BE(offset))

/** Reads a sector count and converts it to bytes. */
export const readSectors = (bytes: Buffer, offset: number): number => readLong(bytes, offset) * SECTOR_SIZE

/** The value of a checksum field, or `undefined` if it is empty or not a CRC-32. */
export function readChecksum(bytes: Buffer, offset: number): number | undefined {
  return bytes.readUInt32BE(offset) === CRC32_TYPE ? bytes.readUInt32BE(offset + CHECKSUM_VALUE) : undefined
}

/** Whether the field holds a checksum that is not a CRC-32, such as an MD5. A damaged field does not. */
export function isUnknownChecksum(bytes: Buffer, offset: number): boolean {
  const type = bytes.readUInt32BE(offset)
  const isWellFormed = type <= MAX_CHECKSUM_TYPE && bytes.readUInt32BE(offset + CHECKSUM_BITS) <= MAX_CHECKSUM_BITS
  return isWellFormed && type !== NO_CHECKSUM_TYPE && type !== CRC32_TYPE
}

export const hex = (value: number): string => `0x${value.toString(16).padStart(8, '0')}`

/** `what` names the bytes that it covers, as in "partition 4". */
export function verifyChecksum(what: string, expected: number | undefined, found: number): void {
  if (expected === undefined || expected === found) return
  throw damaged(`the checksum of ${what} is ${hex(found)}, expected ${hex(expected)}`)
}
