import { tmpdir } from 'node:os'
import { MiB } from '../limits.js'
import { ByteQueue } from './byte-queue.js'
import { lengthOf } from './bytes.js'
import { pathOf, type Path } from './paths.js'
import type { SpoolFile } from './spool-file.js'
import { take, toAsync, toSteps, type Steps } from './steps.js'

/** Options of the streams that may have to buffer their input. */
export interface SpoolOptions {
  /** Where data is spooled once it exceeds 8 MiB. Default: the system's temporary directory. */
  spoolDirectory?: Path
}

const MAX_IN_MEMORY = 8 * MiB
/** Beyond this, the spool's byte queue has to join tiny chunks. */
const MAX_PARTS_IN_MEMORY = 1024

/**
 * Reads `source` to its end, and then yields the output of `replay` for those bytes and their size. The spool is
 * removed when this generator ends, however it ends.
 */
export async function* spooled<Output>(
  source: AsyncIterable<Uint8Array>,
  { spoolDirectory }: SpoolOptions,
  replay: (bytes: AsyncIterable<Buffer>, size: number) => AsyncIterable<Output>,
): AsyncIterable<Output> {
  const input = new ByteQueue(source)
  let file: SpoolFile | undefined
  try {
    const head = await input.readParts(MAX_IN_MEMORY)
    if (!(await input.atEnd())) {
      file = new (await import('./spool-file.js')).SpoolFile(pathOf(spoolDirectory) ?? tmpdir())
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

/** The same as steps, which wait only for their source as long as its bytes fit in memory. */
export function* spooledSteps<Output>(
  source: Steps<void, Uint8Array>,
  options: SpoolOptions,
  replay: (bytes: Steps<void, Uint8Array>, size: number) => Steps<void, Output>,
): Steps<void, Output> {
  const head: Uint8Array[] = []
  function* all() {
    yield* toSteps(head.splice(0))
    yield* source
  }
  for (let size = 0; size <= MAX_IN_MEMORY && head.length < MAX_PARTS_IN_MEMORY;) {
    const bytes = yield* take(source)
    if (!bytes) return yield* replay(toSteps(head), size)
    head.push(bytes)
    size += bytes.length
  }
  yield* toSteps(spooled(toAsync(all()), options, (bytes, size) => toAsync(replay(toSteps(bytes), size))))
}
