// What may follow a compressed stream: zeros, which are padding, and further streams of the same format.
import { ArchiveError, codeOf, corrupt } from '../errors.js'
import type { ByteArray } from '../platform.js'
import { isTruncatedMagic, signatureOf, unknownFormat, type Signature } from './signatures.js'

/** Raw deflate can start with this many zeros: those of an empty stored block. */
const MAX_LEADING_ZEROS = 3

/** The rules for one input. */
export interface Trailing {
  signature: Signature | undefined
  allowTrailingBytes: boolean
}

export function countZeros(bytes: ByteArray): number {
  const index = bytes.findIndex(byte => byte !== 0)
  return index < 0 ? bytes.length : index
}

/** How many of the zeros before other bytes are the start of the next stream. */
export function zerosToKeep(zeros: number, { signature }: Trailing): number {
  return !signature && zeros <= MAX_LEADING_ZEROS ? zeros : 0
}

function trailingBytes(offset: number, cause?: unknown): ArchiveError {
  const message = `Other bytes follow the compressed data at offset ${offset}: set allowTrailingBytes to ignore them`
  return corrupt(message, { offset, cause })
}

/** Decides on `head`, the bytes after a stream and its padding. */
export function startsAnother(head: ByteArray, offset: number, { signature, allowTrailingBytes }: Trailing): boolean {
  if (head.length === 0) return false
  if (signature ? signatureOf(head) === signature : !allowTrailingBytes) return true
  if (allowTrailingBytes) return false
  if (!isTruncatedMagic(head)) throw trailingBytes(offset)
  throw new ArchiveError('AAR_TRUNCATED', 'The input ends inside the magic of a further stream', { offset })
}

/** With no magic, only a failure to decode shows that `head`, the bytes at `offset`, did not start a stream. */
export function explainFailure(error: unknown, head: ByteArray, offset: number, { signature }: Trailing): unknown {
  if (signature || (codeOf(error) !== 'AAR_CORRUPT' && codeOf(error) !== 'AAR_TRUNCATED')) return error
  if (offset > 0) return trailingBytes(offset, error)
  return signatureOf(head) ? unknownFormat(head, 'data of the algorithm that was named') : error
}
