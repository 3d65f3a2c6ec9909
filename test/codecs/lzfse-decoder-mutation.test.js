import t from 'tap'
import { lzfseDecoder, lzvnDecoder } from '#lib/codecs/lzfse-decoder.js'
import { lzfseEncoder, lzvnEncoder } from '#lib/codecs/lzfse-encoder.js'
import { ArchiveError } from '#lib/errors.js'
import { defaultLimits as limits, KiB, MiB } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { collect, inRandomChunks, mixed, noise, prose, seeded, sha256 } from '../support/data.js'
import { fseFields, lzvnBlock, packedBlock, plainBlock, storedBlock, stream } from '../support/lzfse-block-builder.js'

const ROUNDS = Number(process.env.AAR_MUTATIONS ?? 1500)

function mutate(original, { below, bytes, pick }) {
  let input = Buffer.from(original)
  for (let edits = 1 + below(3); edits > 0 && input.length > 0; edits--) {
    // Headers are at the front, and have the most ways to be wrong.
    const at = below(Math.min(input.length, pick([40, 300, Infinity])))
    const end = Math.min(input.length, at + 1 + below(8))
    input = pick([
      () => input.fill(input[at] ^ (1 << below(8)), at, at + 1),
      () => input.fill(input[at] + pick([-1, 1]), at, at + 1),
      () => input.fill(pick([0, 0xff, bytes(8)]), at, end),
      () => Buffer.concat([input.subarray(0, at), bytes(below(3)), input.subarray(pick([at, end]))]),
    ])()
  }
  return below(20) === 0 ? input.subarray(0, below(input.length)) : input
}

/** The output's digest or the error. Anything but an ArchiveError fails the test. */
async function outcomeOf(run) {
  try {
    return sha256(await run())
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error
    return `${error.code} at ${error.offset}: ${error.message}`
  }
}

/** Decodes each mutant in both forms, each after a different stream has left its bytes in the kernel's memory. */
async function checkMutants(t, decoder, originals, [before, otherBefore]) {
  const decode = input => decoder.decode(input, { maxLength: 64 * MiB, limits }).output
  const random = seeded(t.name)
  const disagreements = []
  let decoded = 0
  for (let round = 0; round < ROUNDS; round++) {
    const input = mutate(random.pick(originals), random)
    decode(before)
    const whole = await outcomeOf(() => decode(input))
    decode(otherBefore)
    const source = new ByteQueue(inRandomChunks(input, round))
    const streamed = await outcomeOf(() => collect(decoder.decodeStream(source, limits)))
    if (whole !== streamed) disagreements.push({ round, whole, streamed })
    if (!whole.startsWith('AAR_')) decoded++
  }
  t.same(disagreements, [])
  t.ok(decoded > 0 && decoded < ROUNDS, `${decoded} of ${ROUNDS} mutants still decode`)
}

const samples = [prose(200), prose(6 * KiB), mixed(20 * KiB)]
const residues = [prose(48 * KiB, 'residue'), Buffer.concat([noise(16 * KiB), mixed(32 * KiB, 'residue')])]

t.test('LZFSE mutants', t => {
  const encode = data => lzfseEncoder.encode(data, 'default')
  const fields = fseFields(noise(40), [
    [20, 30, 7],
    [9, 400, 0],
    [11, 3, 41],
  ])
  const blocks = [plainBlock(fields), packedBlock(fields), lzvnBlock(200, lzvnEncoder.encode(prose(200), 'default'))]
  const originals = [...samples.map(encode), ...blocks.map(block => stream(block, storedBlock('stored'), block))]
  return checkMutants(t, lzfseDecoder, originals, residues.map(encode))
})

t.test('LZVN mutants', t => {
  const encode = data => lzvnEncoder.encode(data, 'default')
  return checkMutants(t, lzvnDecoder, samples.map(encode), residues.map(encode))
})
