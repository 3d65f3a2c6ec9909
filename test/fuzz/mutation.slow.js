// The quick form of `npm run fuzz`, with a fixed seed.
import { readFileSync } from 'node:fs'
import t from 'tap'
import { attempt, runRound, targets } from './targets.js'

for (const [target, { originals, rounds = 300, codes, someDecode, skip }] of Object.entries(targets)) {
  t.test(target, { skip }, async t => {
    t.same(await attempt(target, 0, Buffer.from(originals[0])), { outcome: 'accepted' }, 'the original is sound')
    const results = []
    for (let round = 0; round < rounds; round++) results.push(await runRound(target, 'quick', round))
    t.same(results.flatMap(({ finding }) => finding ?? []).slice(0, 3), [])
    const refused = results.filter(({ outcome }) => outcome === 'refused').length
    t.ok(codes?.length === 0 ? refused === 0 : refused > rounds / 20, `${refused} of ${rounds} were refused`)
    if (someDecode) t.ok(refused < rounds, 'some mutants still decode')
  })
}

// Lines that the long form has printed.
for (const { target, index, mutant } of JSON.parse(readFileSync(new URL('findings.json', import.meta.url)))) {
  t.test(`a past finding in ${target}`, async t => {
    t.equal((await attempt(target, index, Buffer.from(mutant, 'base64'))).finding, undefined)
  })
}
