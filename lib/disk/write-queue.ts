import { setTimeout } from 'node:timers'
import { allocate, moveInto, shorten } from '../parallel/buffers.js'
import type { ByteString } from '../records/byte-string.js'
import { asBuffer } from '../streams/bytes.js'
import { wait, Wait } from '../streams/steps.js'
import { MAX_BATCH_BYTES, MAX_BATCH_FILES, type FileThreads } from './file-threads.js'
import type { Results } from './outcomes.js'
import { foldedPath, mayBeShortName } from './safe-path.js'
import { writeFiles, type FileToWrite, type WriteRules, type Written } from './write-task.js'

/** How long a batch that is not full waits for more input. */
const PATIENCE_MILLISECONDS = 10

/** Something to do in archive order, once the file before it, and its own if it has one, is on disk. */
interface Item {
  file?: FileToWrite
  name?: string
  then: (written: Written) => Results
}

interface Batch {
  items: Item[]
  result: Promise<{ files: Written[] }>
}

/**
 * Has files written in batches by several threads, and reports on them in archive order. Two files whose names might be
 * one name on disk are never on their way at once, so the last one wins.
 */
export class WriteQueue {
  readonly #threads: FileThreads
  readonly #rules: WriteRules
  readonly #sent: Batch[] = []
  readonly #next: Item[] = []
  #data: Buffer | undefined
  #size = 0
  /** The folded paths of the files that are on their way. */
  readonly #names = new Set<string>()
  #hasFailed = false

  constructor(threads: FileThreads, rules: WriteRules) {
    this.#threads = threads
    this.#rules = rules
  }

  get isEmpty(): boolean {
    return this.#sent.length === 0 && this.#next.length === 0
  }

  /** Call {@link waitFor} with its path first. */
  *add(file: FileToWrite, data: Uint8Array, then: Item['then']): Results {
    if (!this.#threads.usesWorkers) {
      const call = { input: asBuffer(data), parameters: { rules: this.#rules, files: [file] } }
      return yield* then(this.#threads.runHere(writeFiles, call).files[0] as Written)
    }
    const name = foldedPath(file.path)
    this.#names.add(name)
    // Any small file fits behind a batch that is not full.
    this.#size = moveInto((this.#data ??= allocate(2 * MAX_BATCH_BYTES)), this.#size, data)
    yield* this.#push({ file, name, then })
    if (mayBeShortName(file.path)) yield* this.drain()
  }

  /** Runs steps once all files so far have been reported on. */
  after(then: () => Results): Results {
    return this.isEmpty ? then() : this.#push({ then })
  }

  /** Waits until no file is on its way to this path, under any spelling. */
  *waitFor(path: ByteString): Results {
    if (this.#names.size > 0 && (this.#names.has(foldedPath(path)) || mayBeShortName(path))) yield* this.drain()
  }

  *drain(): Results {
    yield* this.#send()
    while (this.#sent.length > 0) yield* this.#reportOldest()
  }

  /** Keeps files from waiting for input that is slow to come. */
  *during(input: Wait): Results {
    let hasArrived = false
    const arrival = input.until.then(() => (hasArrived = true))
    let timer
    yield new Wait(
      Promise.race([arrival, new Promise(resolve => (timer = setTimeout(resolve, PATIENCE_MILLISECONDS)))]),
    )
    clearTimeout(timer)
    if (!hasArrived) yield* this.#send()
    for (let oldest; !hasArrived && (oldest = this.#sent[0]);) {
      yield new Wait(Promise.race([arrival, oldest.result.catch(() => {})]))
      if (!hasArrived) yield* this.#reportOldest()
    }
  }

  /** Waits until no thread writes any more. Files that were accepted are still written, unless one has failed. */
  *close(): Results {
    if (this.#hasFailed) this.#threads.isCancelled = true
    else this.#start()
    if (this.#sent.length > 0) yield* wait(Promise.allSettled(this.#sent.map(({ result }) => result)))
  }

  *#push(item: Item): Results {
    if (this.#next.push(item) >= MAX_BATCH_FILES || this.#size >= MAX_BATCH_BYTES) yield* this.#send()
  }

  *#send(): Results {
    if (this.#next.length === 0) return
    // With one thread, a second batch could start on another.
    const { threads } = this.#threads
    while (this.#sent.length >= (threads === 1 ? 1 : 2 * threads)) yield* this.#reportOldest()
    this.#start()
  }

  #start(): void {
    if (this.#next.length === 0) return
    const items = this.#next.splice(0)
    const files = items.flatMap(({ file }) => file ?? [])
    const call = { input: this.#data && shorten(this.#data, this.#size), parameters: { rules: this.#rules, files } }
    this.#data = undefined
    this.#size = 0
    const result = files.length > 0 ? this.#threads.runOnWorker(writeFiles, call) : Promise.resolve({ files: [] })
    this.#sent.push({ items, result })
  }

  *#reportOldest(): Results {
    const { items, result } = this.#sent.shift() as Batch
    this.#hasFailed = true
    const { files } = yield* wait(result)
    let index = 0
    for (const { file, name = '', then } of items) {
      this.#names.delete(name)
      yield* then((file && files[index++]) ?? {})
    }
    this.#hasFailed = false
  }
}
