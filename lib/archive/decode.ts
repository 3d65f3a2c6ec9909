import { DESCRIBED_SIZE, peekSignature, unknownFormat } from '../compression/signatures.js'
import { corrupt, truncated } from '../errors.js'
import { readNumber } from '../records/fields.js'
import { magics, MAGIC_SIZE, PREFIX_SIZE } from '../records/header-bytes.js'
import { headerOf, type Header } from '../records/header.js'
import { MAX_RECORD_SIZE, truncatedEntry, type Records } from '../records/records.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { wait, type Steps } from '../streams/steps.js'

/** Returns `undefined` at the end of the input. An archive has no end marker. */
function* readHeader(input: ByteQueue): Steps<Header | undefined> {
  const offset = input.position
  const prefix = yield* input.peekText(PREFIX_SIZE)
  if (prefix === '') return undefined
  const damaged = (fault: string) => corrupt(`The header at offset ${offset} is damaged: ${fault}`, { offset })

  const magic = prefix.slice(0, MAGIC_SIZE)
  if (!magics.some(known => known.startsWith(magic))) {
    if (offset > 0) throw damaged('it does not start with AA01')
    const head = yield* wait(peekSignature(input))
    // More bytes help to name the format, but are not worth waiting for.
    const available = yield* input.takeSome(DESCRIBED_SIZE)
    throw unknownFormat(available.length > head.length ? available : head, 'an Apple Archive')
  }
  if (prefix.length < PREFIX_SIZE) throw input.explain(truncated('a header', { offset: offset + prefix.length }))
  const size = readNumber(prefix, MAGIC_SIZE, PREFIX_SIZE - MAGIC_SIZE)
  if (size < PREFIX_SIZE) throw damaged(`it declares ${size} bytes, but the minimum is ${PREFIX_SIZE}`)
  const encoded = yield* input.peekText(size)
  if (encoded.length < size) throw input.explain(truncated('a header', { offset: offset + encoded.length }))
  input.skip(size)
  return headerOf(encoded, damaged)
}

export function* decoded(input: ByteQueue, context: StageContext): Records {
  for (let header; (header = yield* readHeader(input));) {
    context.countEntry()
    yield { kind: 'header', header }
    for (const { key, size } of header.blobs) {
      for (let left = size; left > 0;) {
        const bytes = yield* input.takeSome(Math.min(left, MAX_RECORD_SIZE))
        if (bytes.length === 0) throw truncatedEntry(header, input.position)
        left -= bytes.length
        yield { kind: 'data', header, key, bytes }
      }
    }
  }
}
