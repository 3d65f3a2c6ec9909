import { createPrivateKey } from 'node:crypto'
import t from 'tap'
import { ArchiveError, readPrologue } from 'aar-stream'
import { writeAuthData } from '#lib/encryption/auth-data.js'
import { findEmbeddedSigner } from '#lib/encryption/embedded-signer.js'
import { parsePrivateKey, parsePublicKey, parseSymmetricKey } from '#lib/encryption/keys.js'
import { seeded } from '../support/data.js'
import { decrypt, encrypt, key, profileKeys, signer, small } from '../support/encryption.js'
import { leaf, namedSigners, point } from '../support/signers.js'

const ROUNDS = Number(process.env.AAR_MUTATIONS ?? 300)

/** Flips, sets, drops or inserts bytes, or cuts the end off. Lengths and offsets tend to lie at the two ends. */
function mutate(original, { below, bytes, pick }) {
  let mutant = Buffer.from(original)
  for (let changes = 1 + below(3); changes > 0 && mutant.length > 0; changes--) {
    const nearEnd = below(Math.min(mutant.length, 40))
    const offset = pick([below(mutant.length), below(mutant.length), nearEnd, mutant.length - 1 - nearEnd])
    const how = below(8)
    if (how < 3) mutant[offset] ^= 1 << below(8)
    else if (how < 6) mutant[offset] = pick([0, 1, 4, 0x30, 0x7f, 0x80, 0xaf, 0xdf, 0xff])
    else if (how === 6)
      mutant = Buffer.concat([mutant.subarray(0, offset), bytes(below(4)), mutant.subarray(offset + 1)])
    else mutant = mutant.subarray(0, offset)
  }
  return mutant
}

function survives(name, originals, parse) {
  t.test(name, async t => {
    const random = seeded(name)
    let refused = 0
    for (let round = 0; round < ROUNDS; round++) {
      const index = round % originals.length
      const mutant = mutate(originals[index], random)
      try {
        await parse(mutant, index)
      } catch (error) {
        if (!(error instanceof ArchiveError)) return t.fail(error.stack, { mutant: mutant.toString('base64') })
        refused++
      }
    }
    t.ok(refused > ROUNDS / 20, `${refused} of ${ROUNDS} were refused`)
  })
}

const authData = Object.values(namedSigners).map(({ authData }) => writeAuthData(authData))
// Passwords are left out, since each would take a run of scrypt.
const profiles = profileKeys.slice(0, 5)
const options = { ...small, authData: { first: 'one', second: 'two' }, padding: 'none' }
const prologues = await Promise.all(profiles.map(({ write }) => encrypt(Buffer.alloc(0), { ...write, ...options })))

survives('the prologue, with no key', prologues, mutant => readPrologue(mutant))

survives('the prologue, with its keys', prologues, async (mutant, profile) => {
  await decrypt(mutant, profiles[profile].read)
  if (!mutant.equals(prologues[profile])) throw new Error('A changed archive was accepted')
})

survives('auth data and its certificates', authData, findEmbeddedSigner)

const privateKey = createPrivateKey(signer.privateKey)
const privateForms = [signer.privateKey, ...['sec1', 'pkcs8'].map(type => privateKey.export({ format: 'der', type }))]
const textForms = [`hex:${key.toString('hex')}`, Buffer.from(`\ufeffbase64:${key.toString('base64')}\r\n`, 'utf16le')]

survives('symmetric keys', [key, ...textForms], mutant => parseSymmetricKey('key', mutant))
survives('private keys', privateForms, mutant => parsePrivateKey('key', mutant))
survives('public keys', [point, signer.publicKey, leaf.raw, String(leaf)], mutant => parsePublicKey('key', mutant))
