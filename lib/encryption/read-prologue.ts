import type { Limits } from '../limits.js'
import { checkOptions } from '../options.js'
import { ByteQueue } from '../streams/byte-queue.js'
import { toBuffer } from '../streams/bytes.js'
import { withContext, type StreamOptions } from '../streams/context.js'
import { openSource, type RangeReader, type Source } from '../streams/random-access.js'
import { isStream, openStream, type ByteStream } from '../streams/web-inputs.js'
import { describePrologue, type Prologue } from './describe.js'
import { prologueChunks, takePrologue, writePrologue, type StoredPrologue } from './prologue.js'

export function fetchPrologue(source: RangeReader, limits: Limits): Promise<StoredPrologue> {
  return takePrologue(new ByteQueue(prologueChunks(source, limits)), limits)
}

/** Describes the prologue without consuming it. */
export async function peekPrologue(input: ByteQueue, limits: Limits): Promise<Prologue> {
  const stored = await takePrologue(input, limits)
  input.unread(writePrologue(stored))
  return describePrologue(stored)
}

async function* checked(chunks: AsyncIterable<unknown>): AsyncIterable<Buffer> {
  for await (const chunk of chunks) yield toBuffer('Each chunk of the source', chunk, { allowText: false })
}

/**
 * Reads an encrypted archive's prologue, which needs no key. A stream is closed afterwards, as when a `for await` loop
 * exits early. To see the prologue and continue decrypting, use `resolveKeys`.
 *
 * @example
 * const { needs, authEntries, identifier } = await readPrologue('update.aea')
 */
export async function readPrologue(
  source: Source | ByteStream,
  options: Pick<StreamOptions, 'signal' | 'limits'> = {},
): Promise<Prologue> {
  options = checkOptions('readPrologue', options)
  return withContext(options, async context => {
    if (isStream(source)) {
      const input = new ByteQueue(checked(openStream(source).chunks))
      try {
        return describePrologue(await context.untilStopped(takePrologue(input, context.limits)))
      } finally {
        // After an abort, the source may be waiting for bytes that never come.
        await context.untilStopped(input.close())
      }
    }
    const input = await openSource(source)
    try {
      return describePrologue(await context.untilStopped(fetchPrologue(input, context.limits)))
    } finally {
      await input.close()
    }
  })
}
