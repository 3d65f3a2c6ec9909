import type { Duplex } from 'node:stream'
import { peekSignature, unknownFormat } from '../compression/signatures.js'
import { corrupt, isDamage, truncated } from '../errors.js'
import { checkOptions } from '../options.js'
import { readNumber } from '../records/fields.js'
import { checkFilter, Messenger, type Filter } from '../records/filter.js'
import { magics, MAGIC_SIZE, PREFIX_SIZE } from '../records/header-bytes.js'
import { headerOf, type Header } from '../records/header.js'
import { MAX_RECORD_SIZE, type Records } from '../records/records.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { fromBytes, salvaging } from '../streams/stage.js'
import { wait, type Steps } from '../streams/steps.js'

/** Options of {@link createDecodeStream}. */
export interface DecodeOptions extends StreamOptions {
  /** Gets `extractBegin`, `decodeReading`, `extractEnd` and `extractFail`. */
  filter?: Filter
}

/** Returns nothing at the end of the input: an archive has no end marker. */
function* readHeader(input: ByteQueue): Steps<Header | undefined> {
  const offset = input.position
  const prefix = yield* input.peekText(PREFIX_SIZE)
  if (prefix === '') return undefined
  const damaged = (fault: string) => corrupt(`The header at offset ${offset} is damaged: ${fault}`, { offset })

  const magic = prefix.slice(0, MAGIC_SIZE)
  if (!magics.some(known => known.startsWith(magic))) {
    if (offset > 0) throw damaged('it does not start with AA01')
    throw unknownFormat(yield* wait(peekSignature(input)), 'an Apple Archive')
  }
  if (prefix.length < PREFIX_SIZE) throw input.explain(truncated('a header', { offset: offset + prefix.length }))
  const size = readNumber(prefix, MAGIC_SIZE, PREFIX_SIZE - MAGIC_SIZE)
  if (size < PREFIX_SIZE) throw damaged(`it declares ${size} bytes, less than its own start takes`)
  const encoded = yield* input.peekText(size)
  if (encoded.length < size) throw input.explain(truncated('a header', { offset: offset + encoded.length }))
  input.skip(size)
  return headerOf(encoded, damaged)
}

export function* decoded(input: ByteQueue, context: StageContext, filter: Filter = {}): Records {
  const messenger = new Messenger(filter, context)
  for (let header; (header = yield* readHeader(input));) {
    context.countEntry()
    const isWanted = !(yield* messenger.send('extractBegin', header))
    if (isWanted) yield { kind: 'header', header }
    else yield* context.pause()
    for (const { key, size: total } of header.blobs) {
      for (let completed = 0; completed < total;) {
        let bytes
        try {
          bytes = yield* input.takeSome(Math.min(total - completed, MAX_RECORD_SIZE))
          if (bytes.length === 0)
            throw truncated(header.path ? `the entry ${header.path}` : `a ${header.type} entry`, {
              offset: input.position,
              path: header.path,
            })
        } catch (error) {
          if (isWanted && isDamage(error)) yield* messenger.send('extractFail', header, error)
          throw error
        }
        completed += bytes.length
        if (isWanted) yield { kind: 'data', header, key, bytes }
        else input.discard(bytes)
        if (isWanted && key === 'DAT') yield* messenger.send('decodeReading', header, { completed, total })
      }
    }
    if (isWanted) yield* messenger.send('extractEnd', header)
  }
}

/**
 * The bytes of an uncompressed archive in, records out. {@link entries} is a comfortable way to read them.
 *
 * @example
 * await pipeline(createReadStream('site.aar'), createDecompressStream(), createDecodeStream(), createExtractStream('out'))
 */
export function createDecodeStream(options: DecodeOptions = {}): Duplex {
  options = checkOptions('createDecodeStream', options)
  const filter = checkFilter(options.filter)
  return salvaging(fromBytes('objects', options, (input, context) => decoded(input, context, filter)))
}
