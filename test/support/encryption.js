import { readdirSync, readlinkSync } from 'node:fs'
import { createDecryptStream, createEncryptStream, generateKeyPair } from '#lib/index.js'
import { noise } from './data.js'
import { failureOf, gather, through } from './streams.js'

export const key = noise(32, 'key')
export const password = 'correct horse battery staple'
export const signer = generateKeyPair()
export const recipient = generateKeyPair()

const signing = { signingKey: signer.privateKey }
const verifying = { signerPublicKey: signer.publicKey }
const sending = { recipientPublicKey: recipient.publicKey }
const receiving = { recipientPrivateKey: recipient.privateKey }

/** For each profile in turn, the options that write it and those that read it. */
export const profileKeys = [
  { write: signing, read: verifying },
  { write: { key }, read: { key } },
  { write: { key, ...signing }, read: { key, ...verifying } },
  { write: sending, read: receiving },
  { write: { ...sending, ...signing }, read: { ...receiving, ...verifying } },
  { write: { password }, read: { password } },
]

export const SEGMENT = 16_384
/** The smallest clusters that the format allows, of 512 KiB. */
export const small = { segmentSize: SEGMENT, segmentsPerCluster: 32, threads: 1 }

export const encrypt = (data, options) => through(data, createEncryptStream(options))
export const decrypt = (archive, options) => through(archive, createDecryptStream(options))

/** Every byte that a stream pushed, whether or not a reader got it before the failure, and that failure. */
export async function attempt(archive, options) {
  const stream = createDecryptStream(options)
  const pushed = []
  const push = stream.push.bind(stream)
  stream.push = chunk => (chunk && pushed.push(chunk), push(chunk))
  const error = await failureOf(gather(archive, stream))
  return { error, released: Buffer.concat(pushed) }
}

export function flipped(bytes, offset) {
  const copy = Buffer.from(bytes)
  copy[offset] ^= 1
  return copy
}

/** The descriptors of a process that are open on files in a directory, named or not. Linux only. */
export function openFilesIn(directory, pid = 'self') {
  const paths = readdirSync(`/proc/${pid}/fd`).map(name => `/proc/${pid}/fd/${name}`)
  return paths.filter(path => {
    try {
      return readlinkSync(path).startsWith(directory)
    } catch {
      return false
    }
  })
}
