// System updates nest whole archives in metadata entries. The field YOP says what to do with each.
import { decompressed } from '../compression/decompress.js'
import { checkLimit } from '../limits.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { decoded } from './decode.js'
import { numberOf, type Header } from './header.js'
import { RecordReader } from './records.js'

/** What a metadata entry asks for. A note, such as a manifest of the sections, asks for nothing. */
export type Operation = 'extract' | 'fix up' | 'patch' | 'copy' | 'remove' | 'note'

const operations: Record<string, Operation> = { E: 'extract', O: 'fix up', P: 'patch', C: 'copy', R: 'remove' }

export function operationOf(header: Header): Operation {
  return operations[String.fromCharCode(numberOf(header, 'YOP') ?? 0)] ?? 'note'
}

export function isSection(header: Header): boolean {
  const operation = header.type === 'metadata' && numberOf(header, 'DAT', 'blob') ? operationOf(header) : 'note'
  return operation === 'extract' || operation === 'fix up'
}

/** Reads the archive in a section's data. `depth` counts the sections around its entries. Close the reader after use. */
export function openSection(data: AsyncIterable<Uint8Array>, depth: number, context: StageContext): RecordReader {
  checkLimit(context.limits, 'nesting', depth, 'The number of archives nested in each other')
  async function* records() {
    const plain = new ByteQueue(decompressed(new ByteQueue(data), context, {}))
    try {
      yield* decoded(plain, context)
    } finally {
      await plain.close()
    }
  }
  return new RecordReader(records())
}
