import assert from 'node:assert/strict'
import { ArchiveError } from '#lib/index.js'
import { sha256 } from '../support/data.js'

/** A mutant may honestly expand to any size, and one that does should not use up the time. */
export const MAX_OUTPUT = 4 << 20
export const options = { threads: 1, limits: { outputBytes: MAX_OUTPUT } }

/** What a decoder may say, and what a container may. */
export const DAMAGE = ['AAR_CORRUPT', 'AAR_TRUNCATED', 'AAR_LIMIT_EXCEEDED']
export const BAD_INPUT = [...DAMAGE, 'AAR_UNSUPPORTED', 'AAR_UNKNOWN_FORMAT']

/** The bytes that `work` gives, or its ArchiveError. Any other error is a finding, and is thrown. */
export async function outcomeOf(work) {
  try {
    return await work()
  } catch (error) {
    if (error instanceof ArchiveError) return error
    throw error
  }
}

/** Holds two ways of reading one input to one outcome, and passes a refusal on. `describe` says what of it counts. */
export function agree(one, other, describe = ({ code, offset, message }) => `${code} at ${offset}: ${message}`) {
  const [first, second] = [one, other].map(outcome => (outcome instanceof Error ? describe(outcome) : sha256(outcome)))
  // A bound on the output cuts each way short at another place.
  if ([one, other].every(({ code }) => code !== 'AAR_LIMIT_EXCEEDED')) assert.equal(first, second)
  if (one instanceof Error) throw one
}

/** For two ways that may meet different faults of one input first. */
export const anyRefusal = () => 'refused'
