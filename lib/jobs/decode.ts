import type { Duplex } from 'node:stream'
import { selector } from '../archive/convert.js'
import { decoded } from '../archive/decode.js'
import { cpioRecords } from '../cpio/decode.js'
import { checkOptions } from '../options.js'
import { withFilterCalls } from '../records/filter-calls.js'
import { checkFilter, type Filter } from '../records/filter.js'
import type { Records } from '../records/records.js'
import type { SelectOptions } from '../records/selection.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext, StreamOptions } from '../streams/context.js'
import { fromBytes, salvaging } from '../streams/stage.js'

/** Options of {@link createDecodeStream}. */
export interface DecodeOptions extends StreamOptions, SelectOptions {
  /** Gets `extractBegin`, `decodeReading`, `extractEnd` and `extractFail`. */
  filter?: Filter
}

function* recordsOf(input: ByteQueue, context: StageContext): Records {
  const isCpio = /^(0|07|070|0707)$/.test(yield* input.peekText(4))
  yield* isCpio ? cpioRecords(input, context) : decoded(input, context)
}

/**
 * The bytes of an uncompressed Apple Archive or cpio archive in, records out. {@link entries} is a convenient way to
 * read them.
 *
 * @example
 * await pipeline(createReadStream('site.aar'), createDecompressStream(), createDecodeStream(), createExtractStream('out'))
 */
export function createDecodeStream(options: DecodeOptions = {}): Duplex {
  options = checkOptions('createDecodeStream', options)
  const filter = checkFilter(options.filter)
  const select = selector(options)
  return salvaging(
    fromBytes('objects', options, (input, context) =>
      withFilterCalls(select(recordsOf(input, context), context), context, filter),
    ),
  )
}
