import { readFileSync } from 'node:fs'
import { KiB } from '../../limits.js'
import { actionFor, CHECK_NONE, OK, type Coder, type Liblzma } from './coder.js'

/** What Emscripten makes of liblzma's API. The views are replaced whenever the memory grows. */
interface Library {
  HEAPU8: Uint8Array
  HEAPU32: Uint32Array
  _malloc(size: number): number
  _lzma_easy_encoder(stream: number, preset: number, check: number): number
  _lzma_stream_decoder(stream: number, memoryLimitLow: number, memoryLimitHigh: number, flags: number): number
  _lzma_code(stream: number, action: number): number
  _lzma_end(stream: number): void
}

/** A library of its own for one stream at a time, with the addresses of its `lzma_stream` and buffers. */
interface Instance {
  library: Library
  stream: number
  inputStart: number
  outputStart: number
}

/** Node's types leave WebAssembly out. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object
  Instance: new (module: object, imports: object) => { exports: object }
}

// The fields of lzma_stream, in 32-bit words, and more than enough room for it in bytes.
const NEXT_IN = 0
const AVAILABLE_IN = 1
const NEXT_OUT = 4
const AVAILABLE_OUT = 5
const STREAM_SIZE = 256

const NO_LIMIT = 0xffffffff
/** As in the addon: the decoder reports the end only when told to finish. */
const CONCATENATED = 0x08

/** These bound how long a call keeps the thread, when encoding and when decoding. */
const INPUT_SIZE = 32 * KiB
const OUTPUT_SIZE = 256 * KiB

function code({ library, stream, inputStart, outputStart }: Instance, input: Buffer, output: Buffer) {
  const inputLength = input.copy(library.HEAPU8, inputStart, 0, INPUT_SIZE)
  const room = Math.min(output.length, OUTPUT_SIZE)
  const fields = () => library.HEAPU32.subarray(stream / 4)
  fields().set([inputStart, inputLength], NEXT_IN)
  fields().set([outputStart, room], NEXT_OUT)
  const status = library._lzma_code(stream, actionFor(input))
  const { [AVAILABLE_IN]: inputLeft = 0, [AVAILABLE_OUT]: roomLeft = 0 } = fields()
  output.set(library.HEAPU8.subarray(outputStart, outputStart + room - roomLeft))
  return { status, read: inputLength - inputLeft, written: room - roomLeft }
}

/** The build that node-liblzma ships for browsers. It can hold 256 MiB, dictionary included. */
export function webAssemblyLiblzma(require: NodeJS.Require): Liblzma {
  const module = new WebAssembly.Module(readFileSync(require.resolve('node-liblzma/wasm/liblzma.wasm')))
  const { default: fillIn } = require('node-liblzma/wasm/liblzma.js') as { default: (library: object) => unknown }
  /** WebAssembly memory cannot shrink, so the next stream takes over that of the last, unless it has been collected. */
  let spare: WeakRef<Instance> | undefined

  function instantiate(): Instance {
    // With this hook the library is ready when fillIn returns, and its promise is not needed.
    const hooks = {
      instantiateWasm(imports: object, receive: (instance: object) => void) {
        const instance = new WebAssembly.Instance(module, imports)
        receive(instance)
        return instance.exports
      },
    }
    fillIn(hooks)
    const library = hooks as unknown as Library
    const stream = library._malloc(STREAM_SIZE)
    library.HEAPU8.fill(0, stream, stream + STREAM_SIZE)
    return { library, stream, inputStart: library._malloc(INPUT_SIZE), outputStart: library._malloc(OUTPUT_SIZE) }
  }

  function open(start: (instance: Instance) => number): Coder {
    const instance = spare?.deref() ?? instantiate()
    spare = undefined
    const status = start(instance)
    if (status !== OK) throw new Error(`liblzma could not start: error ${status}`)
    return {
      code: (input, output) => code(instance, input, output),
      async codeAsync(input, output) {
        await new Promise(resolve => setImmediate(resolve))
        return code(instance, input, output)
      },
      close() {
        instance.library._lzma_end(instance.stream)
        spare = new WeakRef(instance)
      },
    }
  }

  return {
    decoder: () => open(({ library, stream }) => library._lzma_stream_decoder(stream, NO_LIMIT, 0, CONCATENATED)),
    encoder: preset => open(({ library, stream }) => library._lzma_easy_encoder(stream, preset, CHECK_NONE)),
  }
}
