import { ArchiveError } from '#lib/index.js'
import { seeded } from '../support/data.js'
import { mutate } from './mutate.js'
import { BAD_INPUT } from './outcome.js'
import { apfsTargets } from './targets/apfs.js'
import { archiveTargets } from './targets/archives.js'
import { codecTargets } from './targets/codecs.js'
import { compressionTargets } from './targets/compression.js'
import { dmgTargets } from './targets/dmg.js'
import { encryptionTargets } from './targets/encryption.js'
import { hfsTargets } from './targets/hfs.js'
import { packageTargets } from './targets/packages.js'
import { volumeTargets } from './targets/volumes.js'

/**
 * Every parser and kernel. A target has `originals`, and `check(mutant, index)`, which reads a mutant of the original
 * with that index. It may return, or throw an ArchiveError with one of the target's `codes`; anything else is a finding.
 * `rounds` is the number of mutants in `npm run test:slow`.
 */
export const targets = {
  ...codecTargets,
  ...compressionTargets,
  ...archiveTargets,
  ...encryptionTargets,
  ...dmgTargets,
  ...packageTargets,
  ...hfsTargets,
  ...apfsTargets,
  ...volumeTargets,
}

/** Reads one mutant. The outcome is `'accepted'`, `'refused'` or `'failed'`, and the last comes with what replays it. */
export async function attempt(target, index, mutant) {
  const { check, codes = BAD_INPUT } = targets[target]
  try {
    await check(Buffer.from(mutant), index)
    return { outcome: 'accepted' }
  } catch (error) {
    if (error instanceof ArchiveError && codes.includes(error.code)) return { outcome: 'refused' }
    return { outcome: 'failed', finding: { target, index, mutant: mutant.toString('base64'), error: error.stack } }
  }
}

/** A mutant depends on these three and on the originals only, so any round can be run by itself. */
export function runRound(target, seed, round) {
  const { originals } = targets[target]
  const index = round % originals.length
  return attempt(target, index, mutate(originals[index], seeded(`${seed} ${target} ${round}`)))
}
