import { unsupported } from '../../errors.js'
import base64 from '../../kernels/built/liblzma.js'
import { KiB } from '../../limits.js'
import { damaged } from './framing.js'

// Node has WebAssembly, but TypeScript declares it only together with the DOM.
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object
  Instance: new (module: object, imports: object) => { exports: unknown }
}

/** The module's exports, under the names that Emscripten gave them. See lib/kernels/liblzma.js. */
interface MinifiedExports {
  b: { buffer: ArrayBuffer; grow(pages: number): number }
  c: () => void
  f: (stream: number, action: number) => number
  g: (stream: number) => void
  m: (stream: number, preset: number, check: number) => number
  r: (stream: number, memoryLimit: bigint, flags: number) => number
  s: (size: number) => number
}

// The fields of lzma_stream, in 32-bit words, and more than enough room for it.
const NEXT_IN = 0
const AVAILABLE_IN = 1
const NEXT_OUT = 4
const AVAILABLE_OUT = 5
const STREAM_WORDS = 64

const RUN = 0
const SYNC_FLUSH = 1
const FINISH = 3
const CHECK_NONE = 0
const NO_LIMIT = -1n

const OK = 0
const STREAM_END = 1
const MEMORY_ERROR = 5
const OPTIONS_ERROR = 8

const PAGE_SIZE = 64 * KiB

/** These limit how long a step blocks the thread, when encoding and when decoding. */
const INPUT_SIZE = 8 * KiB
const OUTPUT_SIZE = 256 * KiB

let module: object | undefined

/** An instance of the library for one stream at a time, with the addresses of its `lzma_stream` and buffers. */
function instantiate() {
  module ??= new WebAssembly.Module(Buffer.from(base64, 'base64'))
  const exports = new WebAssembly.Instance(module, { a: { a: growMemory } }).exports as MinifiedExports
  const { b: memory, c: initialise, f: code, g: end, m: startEncoder, r: startDecoder, s: allocate } = exports

  function growMemory(size: number): boolean {
    try {
      memory.grow(Math.ceil(((size >>> 0) - memory.buffer.byteLength) / PAGE_SIZE))
      return true
    } catch {
      return false
    }
  }

  initialise()
  const stream = allocate(STREAM_WORDS * 4)
  const inputStart = allocate(INPUT_SIZE)
  const outputStart = allocate(OUTPUT_SIZE)
  // A view is detached when the memory grows, so each use makes its own.
  const fields = () => new Uint32Array(memory.buffer, stream, STREAM_WORDS)
  const bytes = (start: number, length: number) => Buffer.from(memory.buffer, start, length)
  fields().fill(0)
  return { code, end, startEncoder, startDecoder, stream, inputStart, outputStart, fields, bytes }
}

type Library = ReturnType<typeof instantiate>

/** WebAssembly memory cannot shrink, so the next stream reuses the last instance, unless it has been collected. */
let spare: WeakRef<Library> | undefined

function check(status: number): void {
  if (status === OK || status === STREAM_END) return
  if (status === OPTIONS_ERROR) throw unsupported('The xz data uses a filter or an option that liblzma does not know')
  if (status === MEMORY_ERROR) throw unsupported('The xz dictionary does not fit in the 256 MiB that liblzma can use')
  throw damaged(`liblzma refuses it with error ${status}`)
}

/** One xz stream on its way through liblzma, in either direction. */
export class Coder {
  readonly #library = spare?.deref() ?? instantiate()
  #isDone = false

  static decoder(): Coder {
    return new Coder(({ startDecoder, stream }) => startDecoder(stream, NO_LIMIT, 0))
  }

  static encoder(preset: number): Coder {
    return new Coder(({ startEncoder, stream }) => startEncoder(stream, preset, CHECK_NONE))
  }

  private constructor(start: (library: Library) => number) {
    spare = undefined
    check(start(this.#library))
  }

  /** Yields the output of each short step, which may be empty, as a view that is valid until the next step. */
  *write(input: Buffer): Iterable<Buffer> {
    for (let isFull = false; (input.length > 0 || isFull) && !this.#isDone;) {
      const { read, output, status } = this.#step(input, RUN)
      input = input.subarray(read)
      isFull = output.length === OUTPUT_SIZE
      yield output
      check(status)
    }
  }

  /** Yields all that an encoder holds, in the same way. It can then take more input. */
  *flush(): Iterable<Buffer> {
    yield* this.#drain(SYNC_FLUSH)
    this.#isDone = false
  }

  /** Yields the rest of the output, in the same way. */
  finish(): Iterable<Buffer> {
    return this.#drain(FINISH)
  }

  close(): void {
    this.#library.end(this.#library.stream)
    spare = new WeakRef(this.#library)
  }

  *#drain(action: number): Iterable<Buffer> {
    while (!this.#isDone) {
      const { output, status } = this.#step(Buffer.alloc(0), action)
      yield output
      check(status)
    }
  }

  #step(input: Buffer, action: number): { read: number; output: Buffer; status: number } {
    const { code, stream, inputStart, outputStart, fields, bytes } = this.#library
    const offered = input.copy(bytes(inputStart, INPUT_SIZE))
    fields().set([inputStart, offered], NEXT_IN)
    fields().set([outputStart, OUTPUT_SIZE], NEXT_OUT)
    const status = code(stream, action)
    this.#isDone = status === STREAM_END
    const { [AVAILABLE_IN]: inputLeft = 0, [AVAILABLE_OUT]: roomLeft = 0 } = fields()
    return { read: offered - inputLeft, output: bytes(outputStart, OUTPUT_SIZE - roomLeft), status }
  }
}
