// Field readers shared by the APFS parsers. Every integer is little-endian.
import { corrupt, unsupported, type ArchiveError } from '../../errors.js'

const WORD_RANGE = 2 ** 32
const MAX_EXACT_HIGH_WORD = 2 ** 21 - 1
const ID_HIGH_WORD_MASK = 0x0fffffff

/** A `Map` or a `Set` throws a RangeError when it grows past this. */
const MAX_COLLECTION_SIZE = 2 ** 24

/**
 * The number of an inode or a stream. It is a bigint only where a number would be inexact, as on system volumes, which
 * count from near 2^60. Each value has one form, so it can be the key of a `Map`.
 */
export type Id = number | bigint

export const damaged = (why: string): ArchiveError => corrupt(`The APFS container is damaged: ${why}`)

/** A 64-bit field. It is inexact from 2^53 on, so it must be checked against a size before it is used. */
export const readLong = (view: DataView, offset: number): number =>
  view.getUint32(offset, true) + view.getUint32(offset + 4, true) * WORD_RANGE

/** The low 56 bits of a 64-bit field, as inexact as {@link readLong}. */
export const readLength = (view: DataView, offset: number): number =>
  view.getUint32(offset, true) + (view.getUint32(offset + 4, true) & 0xffffff) * WORD_RANGE

/** The low 60 bits of a 64-bit field. */
export function readId(view: DataView, offset: number): Id {
  const low = view.getUint32(offset, true)
  const high = view.getUint32(offset + 4, true) & ID_HIGH_WORD_MASK
  if (high === 0) return low
  return high <= MAX_EXACT_HIGH_WORD ? low + high * WORD_RANGE : BigInt.asUintN(60, view.getBigUint64(offset, true))
}

/** Call it before adding to a collection that the input fills. `what` names its members. */
export function checkCapacity({ size }: { size: number }, what: string): void {
  if (size >= MAX_COLLECTION_SIZE) throw unsupported(`APFS volumes with over ${size} ${what} are not supported`)
}
