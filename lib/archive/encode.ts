import type { Duplex } from 'node:stream'
import { invalidArgument } from '../errors.js'
import { checkOptions } from '../options.js'
import { bytesOf } from '../records/byte-string.js'
import { isEntryInput, recordsOfEntry, recordsOfInput } from '../records/entry-input.js'
import { encodedOf, Header } from '../records/header.js'
import { RecordReader } from '../records/records.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import type { SpoolOptions } from '../streams/spool.js'
import { fromBytes, fromObjects } from '../streams/stage.js'
import { toSteps, Wait, type Steps } from '../streams/steps.js'

/** Options of {@link createEncodeStream}. */
export interface EncodeOptions extends StreamOptions, SpoolOptions {
  /** With a path, the stream takes bytes, and makes them one file of that name. */
  path?: string | Uint8Array
  /** How many bytes that file will have. Without it they are spooled, since a header comes before its data. */
  size?: number
}

function* encoded(records: Steps<void, unknown>, context: StageContext): Steps<void, Uint8Array> {
  const reader = new RecordReader(records)
  try {
    for (let header; (header = yield* reader.nextHeader());) {
      context.countEntry()
      yield bytesOf(encodedOf(header))
      while (reader.nextKey !== undefined) yield yield* reader.nextPiece()
    }
  } finally {
    yield* reader.close()
  }
}

function* asRecords(items: Steps<void, unknown>, context: StageContext, options: SpoolOptions): Steps<void, unknown> {
  for (const item of items) {
    if (item instanceof Wait || !isEntryInput(item)) yield item
    else yield* recordsOfInput(item, context, options)
  }
}

/**
 * Records or {@link EntryInput} objects in, the bytes of an uncompressed archive out. Records from
 * {@link createDecodeStream} give back exactly the bytes that they came from.
 *
 * @example
 * await pipeline([{ path: 'lorem.txt', data: text }], createEncodeStream(), createBlockCompressStream(), output)
 */
export function createEncodeStream(options: EncodeOptions = {}): Duplex {
  options = checkOptions('createEncodeStream', options)
  const { path, size } = options
  if (path === undefined) {
    if (size !== undefined) throw invalidArgument('size is that of the one file that path names: give a path too')
    return fromObjects('bytes', options, (items, context) => encoded(asRecords(items, context, options), context))
  }
  // Mistakes in the options show now, and not at the first write.
  new Header({ path, size })
  return fromBytes('bytes', options, (input, context) =>
    encoded(recordsOfEntry({ path, size }, toSteps(input.rest()), options), context),
  )
}
