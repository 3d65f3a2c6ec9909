// Ours: the streams on one thread, with the default options. Encryption includes writing the file, or the spool.
// Theirs: the sum of four medians, each of one primitive alone, in memory, on the bytes that the format gives it: LZFSE
// and SHA-256 on each plain segment, AES-256-CTR and HMAC on each compressed one. AES gets its fastest size of chunk.
// Both sides compare what they decode as it comes.
import assert from 'node:assert/strict'
import { createCipheriv, createHash, createHmac, randomBytes } from 'node:crypto'
import { compressSync, createDecryptStream, createEncryptStream, decompressSync } from 'aar-stream'
import { inChunksOf } from '../../support/data.js'
import { comparing, copiedInto, decodesTo, KiB, MiB, through } from '../bytes.js'
import { joinedCorpus } from '../corpus.js'
import { milliseconds, ratioRow } from '../rows.js'
import { timeInTurn } from '../timing.js'
import { encryptingToFile } from './threads.js'

const SEGMENT_SIZE = 1 * MiB

const key = randomBytes(32)
const counter = randomBytes(16)

/** Keeping every chunk would bill the cipher for fresh memory. The last shows that it ran to the end. */
function lastCipherChunk(bytes) {
  const cipher = createCipheriv('aes-256-ctr', key, counter)
  let last
  for (const chunk of inChunksOf(bytes, 64 * KiB)) last = cipher.update(chunk)
  return last
}

function primitive(segments, work, expected = segments.map(work)) {
  return { run: () => segments.map(work), check: results => assert.deepEqual(results, expected) }
}

export async function measure(settings) {
  const bytes = joinedCorpus(settings, (settings.quick ? 4 : 256) * MiB)
  const plain = [...inChunksOf(bytes, SEGMENT_SIZE)]
  const compressed = plain.map(segment => compressSync(segment))
  const room = Buffer.alloc(2 * bytes.length + MiB, 1)
  const encrypt = () => copiedInto(room, createEncryptStream({ key, threads: 1 }), bytes)
  const decrypt = archive => through(createDecryptStream({ key, threads: 1 }), archive)
  const archive = Buffer.from(await encrypt())

  const sides = {
    toFile: encryptingToFile(bytes, 1, settings),
    encrypt: { run: encrypt, check: decodesTo(bytes, decrypt) },
    decrypt: comparing(() => createDecryptStream({ key, threads: 1 }), archive, bytes),
    encode: primitive(plain, segment => compressSync(segment), compressed),
    decode: primitive(
      compressed,
      (segment, index) => decompressSync(segment).equals(plain[index]),
      plain.map(() => true),
    ),
    aes: primitive(compressed, lastCipherChunk),
    hmac: primitive(compressed, segment => createHmac('sha256', key).update(segment).digest()),
    sha256: primitive(plain, segment => createHash('sha256').update(segment).digest()),
  }
  const time = await timeInTurn(sides, { rounds: settings.rounds ?? 5 })
  const parts = ['encode', 'decode', 'aes', 'hmac', 'sha256']
  console.log(`  Alone: ${parts.map(part => `${part} ${milliseconds.of(time[part]).toFixed(1)} ms`).join(', ')}`)

  const cryptography = time.aes + time.hmac + time.sha256
  const row = (work, ours, codec) =>
    ratioRow({
      work,
      peer: 'the sum of its parts',
      unit: milliseconds,
      ours,
      theirs: codec + cryptography,
      atMost: 1.25,
    })
  return [
    row('AEA encrypt, to a file', time.toFile, time.encode),
    row('AEA encrypt, stream', time.encrypt, time.encode),
    row('AEA decrypt', time.decrypt, time.decode),
  ]
}
