// What is exchanged with each of Apple's tools. `ours` and `apples` each have a `write(input, output)` and a `read`.
import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as aar from 'aar-stream'

const run = (tool, ...words) => execFileSync(tool, words, { stdio: ['ignore', 'ignore', 'pipe'], timeout: 120_000 })

/** A few blocks of the sample, in Apple's words and in ours. */
const BLOCK_FLAGS = ['-b', '64k']
const BLOCK_SIZE = 65_536

const ourName = name => ({ lz4_raw: 'lz4-raw', raw: 'none', copy: 'none' })[name] ?? name

function compression(name, flags, options, sample = 'file') {
  const { algorithm, blockSize } = options
  return {
    tool: 'compression_tool',
    name,
    sample,
    ours: {
      write: (input, output) => aar.compressFile(input, output, options),
      read: (input, output) => aar.decompressFile(input, output, blockSize ? {} : { algorithm }),
    },
    apples: {
      write: (input, output) => run('compression_tool', '-encode', ...flags, '-i', input, '-o', output),
      read: (input, output) => run('compression_tool', '-decode', ...flags, '-i', input, '-o', output),
    },
  }
}

function archive(name, writing, reading = { flags: [] }) {
  return {
    tool: 'aa',
    name,
    sample: 'tree',
    ours: {
      write: (input, output) => aar.createArchive(input, output, writing.options),
      read: (input, output) => aar.extractArchive(input, output, reading.options),
    },
    apples: {
      write: (input, output) => run('aa', 'archive', ...writing.flags, '-d', input, '-o', output),
      read: (input, output) => run('aa', 'extract', ...reading.flags, '-i', input, '-d', output),
    },
  }
}

function encryption(name, writing, reading) {
  return {
    tool: 'aea',
    name,
    sample: 'file',
    ours: {
      write: (input, output) => aar.encryptFile(input, output, { segmentSize: BLOCK_SIZE, ...writing.options }),
      read: (input, output) => aar.decryptFile(input, output, reading.options),
    },
    apples: {
      write: (input, output) => run('aea', 'encrypt', ...BLOCK_FLAGS, ...writing.flags, '-i', input, '-o', output),
      read: (input, output) => run('aea', 'decrypt', ...reading.flags, '-i', input, '-o', output),
    },
  }
}

/** A setting is Apple's flags and our options for the same thing. */
const setting = (flag, word, options) => ({ flags: [flag, word], options })

const together = (...settings) => ({
  flags: settings.flatMap(({ flags }) => flags),
  options: Object.assign({}, ...settings.map(({ options }) => options)),
})

const algorithm = name => setting('-a', name, { algorithm: ourName(name) })

/** Key files are made in `directory`. */
export function* exchanges(directory) {
  function secret(flag, option, text) {
    writeFileSync(join(directory, option), text)
    return setting(flag, join(directory, option), { [option]: text })
  }
  const [signer, recipient] = [aar.generateKeyPair(), aar.generateKeyPair()]
  const key = secret('-key', 'key', aar.generateKey())
  const password = secret('-password', 'password', aar.generatePassword())
  const signing = secret('-sign-priv', 'signingKey', signer.privateKey)
  const verifying = secret('-sign-pub', 'signerPublicKey', signer.publicKey)
  const sending = secret('-recipient-pub', 'recipientPublicKey', recipient.publicKey)
  const receiving = secret('-recipient-priv', 'recipientPrivateKey', recipient.privateKey)

  for (const name of ['lzfse', 'lz4', 'lz4_raw', 'zlib', 'lzma']) {
    yield compression(name, ['-a', name], { algorithm: ourName(name) })
  }
  yield compression('lzfse, our best level', ['-a', 'lzfse'], { algorithm: 'lzfse', level: 'best' })
  yield compression('lzfse, a large file', ['-a', 'lzfse'], { algorithm: 'lzfse' }, 'large')
  for (const name of ['lzfse', 'lz4', 'zlib', 'lzma']) {
    yield compression(`${name} blocks`, ['-A', name, ...BLOCK_FLAGS], { algorithm: name, blockSize: BLOCK_SIZE })
  }

  for (const name of ['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'raw']) yield archive(name, algorithm(name))
  yield archive('encrypted', key, key)

  const profiles = [
    [signing, verifying],
    [key, key],
    [together(key, signing), together(key, verifying)],
    [sending, receiving],
    [together(sending, signing), together(receiving, verifying)],
    [password, password],
  ]
  for (const [profile, [writing, reading]] of profiles.entries()) {
    yield encryption(`profile ${profile}`, together(writing, setting('-profile', `${profile}`, { profile })), reading)
  }
  for (const name of ['lz4', 'zlib', 'lzma', 'copy']) yield encryption(name, together(key, algorithm(name)), key)
  yield encryption('murmur64', together(key, setting('-checksum', 'murmur64', { checksum: 'murmur64' })), key)
}
