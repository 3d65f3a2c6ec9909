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
  /** With a path, the stream takes bytes and writes them as a single file with that name. */
  path?: string | Uint8Array
  /** The size of that file. Without it the bytes are spooled, because the header precedes the data. */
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
 * Encodes records or {@link EntryInput} objects as an uncompressed archive. Records from {@link createDecodeStream}
 * encode to exactly their original bytes.
 *
 * @example
 * await pipeline([{ path: 'lorem.txt', data: text }], createEncodeStream(), createBlockCompressStream(), output)
 */
export function createEncodeStream(options: EncodeOptions = {}): Duplex {
  options = checkOptions('createEncodeStream', options)
  const { path, size } = options
  if (path === undefined) {
    if (size !== undefined) throw invalidArgument('size requires path')
    return fromObjects('bytes', options, (items, context) => encoded(asRecords(items, context, options), context))
  }
  // Validate the options now, not at the first write.
  new Header({ path, size })
  return fromBytes('bytes', options, (input, context) =>
    encoded(recordsOfEntry({ path, size }, toSteps(input.rest()), options), context),
  )
}
