import { tmpdir } from 'node:os'
import { MiB } from '../limits.js'
import { ByteQueue } from './byte-queue.js'
import { lengthOf } from './bytes.js'
import type { SpoolFile } from './spool-file.js'

/** Options of the streams that may have to hold bytes back. */
export interface SpoolOptions {
  /** Where bytes go that outgrow 8 MiB of memory. Default: the system's temporary directory. */
  spoolDirectory?: string
}

const MOST_IN_MEMORY = 8 * MiB

/**
 * Reads `source` to its end, and then yields what `replay` makes of the same bytes and their count. The spool is gone
 * when this generator ends, however it ends.
 */
export async function* spooled<Output>(
  source: AsyncIterable<Uint8Array>,
  { spoolDirectory }: SpoolOptions,
  replay: (bytes: AsyncIterable<Buffer>, size: number) => AsyncIterable<Output>,
): AsyncIterable<Output> {
  const input = new ByteQueue(source)
  let file: SpoolFile | undefined
  try {
    const head = await input.readParts(MOST_IN_MEMORY)
    if (!(await input.atEnd())) {
      file = new (await import('./spool-file.js')).SpoolFile(spoolDirectory ?? tmpdir())
      await file.fill(input)
    }
    async function* replayed() {
      yield* head.splice(0)
      if (file) yield* file.replay()
    }
    yield* replay(replayed(), lengthOf(head) + (file?.size ?? 0))
  } finally {
    await file?.close()
    // Not awaited: after a failure of the file, the source may be waiting for bytes that only teardown will end.
    input.close().catch(() => {})
  }
}
