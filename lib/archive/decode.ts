import type { Duplex } from 'node:stream'
import { giveBack } from '../codecs/loans.js'
import { unknownFormat } from '../compression/detect.js'
import { peekSignature } from '../compression/signatures.js'
import { corrupt, truncated } from '../errors.js'
import { checkOptions } from '../options.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { fromBytes } from '../streams/stage.js'
import { checkFilter, Messenger, type Filter } from './filter.js'
import { magics, MAGIC_SIZE, PREFIX_SIZE } from './header-bytes.js'
import { headerOf, type Header } from './header.js'
import { MOST_RECORD_SIZE, type ArchiveRecord } from './records.js'

/** Options of {@link createDecodeStream}. */
export interface DecodeOptions extends StreamOptions {
  /** Gets `extractBegin`, `decodeReading`, `extractEnd` and `extractFail`. */
  filter?: Filter
}

/** Returns nothing at the end of the input: an archive has no end marker. */
async function readHeader(input: ByteQueue): Promise<Header | undefined> {
  const offset = input.position
  const prefix = await input.peek(PREFIX_SIZE)
  if (prefix.length === 0) return undefined
  const damaged = (fault: string) => corrupt(`The header at offset ${offset} is damaged: ${fault}`, { offset })

  const magic = prefix.toString('latin1', 0, MAGIC_SIZE)
  if (!magics.some(known => known.startsWith(magic))) {
    throw offset === 0
      ? unknownFormat(await peekSignature(input), 'an Apple Archive')
      : damaged('it does not start with AA01')
  }
  if (prefix.length < PREFIX_SIZE) throw truncated('a header', { offset: offset + prefix.length })
  const size = prefix.readUInt16LE(MAGIC_SIZE)
  if (size < PREFIX_SIZE) throw damaged(`it declares ${size} bytes, less than its own start takes`)
  const bytes = await input.read(size, 'a header')
  const header = headerOf(bytes.toString('latin1'), damaged)
  giveBack(bytes)
  return header
}

export async function* decoded(
  input: ByteQueue,
  context: StageContext,
  filter: Filter = {},
): AsyncIterable<ArchiveRecord> {
  const messenger = new Messenger(filter, context)
  for (let header; (header = await readHeader(input));) {
    context.countEntry()
    const isWanted = !(await messenger.send('extractBegin', header))
    if (isWanted) yield { kind: 'header', header }
    for (const { key, size: total } of header.blobs) {
      for (let completed = 0; completed < total;) {
        const bytes = await input.readSome(Math.min(total - completed, MOST_RECORD_SIZE))
        if (bytes.length === 0) {
          const error = truncated(`the entry ${header.path}`, { offset: input.position, path: header.path })
          if (isWanted) await messenger.send('extractFail', header, error)
          throw error
        }
        completed += bytes.length
        if (isWanted) yield { kind: 'data', header, key, bytes }
        if (isWanted && key === 'DAT') await messenger.send('decodeReading', header, { completed, total })
      }
    }
    if (isWanted) await messenger.send('extractEnd', header)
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
  return fromBytes('objects', options, (input, context) => decoded(input, context, filter))
}
