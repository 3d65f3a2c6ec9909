import { setTimeout } from 'node:timers'
import { allocate, moveInto, shorten } from '../parallel/buffers.js'
import { toFailure } from '../parallel/task.js'
import type { ByteString } from '../records/byte-string.js'
import { joinPath, parentOf } from '../records/entry-paths.js'
import { asBuffer } from '../streams/bytes.js'
import { wait, Wait } from '../streams/steps.js'
import { atExit, removeQuietly, temporaryName } from '../streams/temporary-files.js'
import type { Destination } from './destination.js'
import { MAX_BATCH_BYTES, MAX_BATCH_FILES, type FileThreads } from './file-threads.js'
import type { Results } from './outcomes.js'
import { foldedPath, mayBeShortName } from './safe-path.js'
import { IS_STOPPED, OPEN_FILES, writeFiles, type FileToWrite, type Written } from './write-task.js'
import { heldSizeOf } from './xattrs.js'

/** How long a batch that is not full waits for more input. */
const BATCH_DELAY_MILLISECONDS = 10
/** How long an exit waits for the files that workers have open. */
const EXIT_MILLISECONDS = 2000

/** A callback to run in archive order, once all earlier files and its own file, if any, are on disk. */
interface Item {
  file?: FileToWrite
  name?: string
  then: (written: Written) => Results
}

interface Batch {
  items: Item[]
  files: FileToWrite[]
  prefix: string
  result: Promise<{ files: Written[] }>
  /** How many of its files have been reported. */
  reported: number
}

const temporaryOf = ({ path }: FileToWrite, prefix: string, index: number) => joinPath(parentOf(path), prefix + index)

/**
 * Writes files in batches on several threads, and reports them in archive order. A file replaces an existing one only
 * when it is reported, so nothing is replaced after a fatal failure. Two files whose names might collide on disk are
 * never in flight together, so the last one wins.
 */
export class WriteQueue {
  readonly #threads: FileThreads
  readonly #destination: Destination
  readonly #sent: Batch[] = []
  readonly #next: Item[] = []
  #data: Buffer | undefined
  #size = 0
  #attributeSize = 0
  /** The folded paths of the files in flight. */
  readonly #names = new Set<string>()
  #hasFailed = false
  #shared: Int32Array | undefined
  #forgetExit: (() => void) | undefined

  constructor(threads: FileThreads, destination: Destination) {
    this.#threads = threads
    this.#destination = destination
  }

  get isEmpty(): boolean {
    return this.#sent.length === 0 && this.#next.length === 0
  }

  /** Call {@link waitFor} with its path first. */
  *add(file: FileToWrite, data: Uint8Array, then: Item['then']): Results {
    if (!this.#threads.usesWorkers) {
      const parameters = { rules: this.#destination.rules, files: [file], prefix: temporaryName() }
      const [written = {}] = this.#threads.runHere(writeFiles, { input: asBuffer(data), parameters }).files
      return yield* then(this.#commit(file, written, parameters.prefix, 0))
    }
    const name = foldedPath(file.path)
    this.#names.add(name)
    // Any small file fits after a batch that is not yet full.
    this.#size = moveInto((this.#data ??= allocate(2 * MAX_BATCH_BYTES)), this.#size, data)
    this.#attributeSize += heldSizeOf(file.xattrs)
    yield* this.#push({ file, name, then })
    if (mayBeShortName(file.path)) yield* this.drain()
  }

  /** Runs steps once all queued files have been reported. */
  after(then: () => Results): Results {
    return this.isEmpty ? then() : this.#push({ then })
  }

  /** Waits until no file is in flight to this path, under any spelling. */
  *waitFor(path: ByteString): Results {
    if (this.#names.size > 0 && (this.#names.has(foldedPath(path)) || mayBeShortName(path))) yield* this.drain()
  }

  *drain(): Results {
    yield* this.#send()
    while (this.#sent.length > 0) yield* this.#reportOldest()
  }

  /** While input is slow to arrive, sends the partial batch and reports finished files. */
  *during(input: Wait): Results {
    let hasArrived = false
    const arrival = input.until.then(() => (hasArrived = true))
    let timer
    yield new Wait(
      Promise.race([arrival, new Promise(resolve => (timer = setTimeout(resolve, BATCH_DELAY_MILLISECONDS)))]),
    )
    clearTimeout(timer)
    if (!hasArrived) yield* this.#send()
    for (let oldest; !hasArrived && (oldest = this.#sent[0]);) {
      yield new Wait(Promise.race([arrival, oldest.result.catch(() => {})]))
      if (!hasArrived) yield* this.#reportOldest()
    }
  }

  /** Waits until all threads have stopped writing. Queued files are still written, unless they follow a failure. */
  *close(): Results {
    if (this.#hasFailed) this.#stop()
    else this.#start()
    for (const { files, prefix, result, reported } of this.#sent) {
      const outcomes = yield* wait(result.then(({ files }) => files).catch(() => []))
      for (const [index, file] of files.entries()) {
        const written = outcomes[index] ?? { replaces: true, isDropped: true }
        if (index < reported || written.failure) continue
        if (!this.#hasFailed && !written.isDropped) this.#commit(file, written, prefix, index)
        else if (written.replaces) removeQuietly(this.#destination.locate(temporaryOf(file, prefix, index)))
        else if (!written.isDropped) removeQuietly(this.#destination.locate(file.path))
      }
    }
    this.#forgetExit?.()
  }

  #stop(): void {
    this.#threads.isCancelled = true
    if (this.#shared) Atomics.store(this.#shared, IS_STOPPED, 1)
  }

  /** A process exit kills workers at any point, so wait for them to finish their open files. */
  #onExit(shared: Int32Array): void {
    this.#stop()
    for (let waited = 0; Atomics.load(shared, OPEN_FILES) > 0 && waited < EXIT_MILLISECONDS; waited++) {
      Atomics.wait(shared, IS_STOPPED, 1, 1)
    }
    for (const { files, prefix } of this.#sent) {
      files.forEach((file, index) => removeQuietly(this.#destination.locate(temporaryOf(file, prefix, index))))
    }
  }

  *#push(item: Item): Results {
    const isFull = this.#next.push(item) >= MAX_BATCH_FILES || this.#size + this.#attributeSize >= MAX_BATCH_BYTES
    if (isFull) yield* this.#send()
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
    const shared = (this.#shared ??= new Int32Array(new SharedArrayBuffer(8)))
    this.#forgetExit ??= atExit(() => this.#onExit(shared))
    const items = this.#next.splice(0)
    const files = items.flatMap(({ file }) => file ?? [])
    const parameters = { rules: this.#destination.rules, files, prefix: temporaryName(), shared }
    const call = { input: this.#data && shorten(this.#data, this.#size), parameters }
    this.#data = undefined
    this.#size = this.#attributeSize = 0
    const result = files.length > 0 ? this.#threads.runOnWorker(writeFiles, call) : Promise.resolve({ files: [] })
    this.#sent.push({ items, files, prefix: parameters.prefix, result, reported: 0 })
  }

  *#reportOldest(): Results {
    const batch = this.#sent[0] as Batch
    this.#hasFailed = true
    const { files } = yield* wait(batch.result)
    for (const { file, name = '', then } of batch.items) {
      this.#names.delete(name)
      yield* then(file ? this.#commit(file, files[batch.reported] ?? {}, batch.prefix, batch.reported++) : {})
    }
    this.#sent.shift()
    this.#hasFailed = false
  }

  #commit(file: FileToWrite, written: Written, prefix: string, index: number): Written {
    try {
      if (written.replaces) this.#destination.rename(temporaryOf(file, prefix, index), file.path)
      return written
    } catch (error) {
      return { failure: toFailure(error) }
    }
  }
}
