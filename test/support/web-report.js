import { compressSync } from 'aar-stream'
import { sha256 } from './data.js'
import { cases, sample } from './web-checks.js'

/** Judges what `report` in web-checks.js returned on some platform. */
export function checkReport(t, { outcomes, digests }) {
  t.ok(Object.keys(outcomes).length > 0)
  for (const [name, outcome] of Object.entries(outcomes)) t.equal(outcome, 'passed', name)
  const expected = cases.map(([length, options]) => sha256(compressSync(sample(length), options)))
  t.strictSame(digests, expected, 'the same bytes as the main entry')
}
