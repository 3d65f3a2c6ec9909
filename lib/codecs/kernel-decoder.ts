import { corrupt, truncated, unsupported } from '../errors.js'
import { nextTurn, type ByteArray } from '../platform.js'
import { copyOf, EMPTY } from './byte-arrays.js'
import type { Decoder } from './codec.js'
import { Kernel, type KernelInstance } from './kernel.js'
import { OutputBuffer } from './output-buffer.js'

/** See lib/kernels/decoding.ts. */
interface DecoderExports {
  reset(): void
  decode(isLast: boolean): number
  inputTail(): number
  acceptInput(length: number): number
  unreadInput(): number
  newOutputLength(): number
  takeOutput(): number
}

const DONE = 0
const NEEDS_INPUT = 1
const PAUSED = 3
const MAX_INPUT_OFFERED = 1 << 30

export interface KernelDecoderDefinition extends Pick<Decoder, 'measure' | 'endMarker'> {
  /** The format's name in messages. */
  name: string
  base64: string
  /** What the statuses -1, -2 and so on mean: a kind of damage, or a feature that the kernel lacks. */
  damage: readonly (string | { unsupported: string })[]
}

/** One stream on its way through a kernel. */
class Decoding {
  readonly #instance: KernelInstance<DecoderExports>
  readonly #definition: KernelDecoderDefinition
  #status = NEEDS_INPUT
  #end: number

  constructor(instance: KernelInstance<DecoderExports>, definition: KernelDecoderDefinition, position: number) {
    this.#instance = instance
    this.#definition = definition
    this.#end = position
    instance.exports.reset()
  }

  get isDone(): boolean {
    return this.#status === DONE
  }

  get needsInput(): boolean {
    return this.#status === NEEDS_INPUT
  }

  get isPaused(): boolean {
    return this.#status === PAUSED
  }

  /** The offset of the first byte that the kernel has not decoded. */
  get position(): number {
    return this.#end - this.#instance.exports.unreadInput()
  }

  /** Copies in as much as fits, and returns the rest. */
  feed(bytes: ByteArray): ByteArray {
    const { exports, memory } = this.#instance
    const tail = exports.inputTail()
    const accepted = exports.acceptInput(Math.min(bytes.length, MAX_INPUT_OFFERED))
    const fits = accepted === bytes.length
    memory.set(fits ? bytes : bytes.subarray(0, accepted), tail)
    this.#end += accepted
    return fits ? EMPTY : bytes.subarray(accepted)
  }

  /** Returns new output, as a view that is valid until the next step. */
  step(isLast: boolean): ByteArray {
    const { exports, memory } = this.#instance
    this.#status = exports.decode(isLast)
    const length = exports.newOutputLength()
    const start = exports.takeOutput()
    return memory.subarray(start, start + length)
  }

  /** Call it after each step, once the output that came before any damage has been used. */
  check(isLast: boolean): void {
    const { name, damage } = this.#definition
    if (this.#status < 0) {
      const why = damage[-this.#status - 1]
      if (typeof why === 'object') throw unsupported(`The ${name} data has ${why.unsupported}`)
      throw corrupt(`The ${name} data is damaged: ${why}`, { offset: this.position })
    }
    if (isLast && this.needsInput) throw truncated(`the ${name} data`, { offset: this.#end })
  }

  /** A copy of the input that lay past the end of the stream. */
  leftover(): ByteArray {
    const { exports, memory } = this.#instance
    const tail = exports.inputTail()
    return copyOf(memory.subarray(tail - exports.unreadInput(), tail))
  }
}

/** Damage is left for the kernel to report, so that the buffer form and the stream form say the same. */
function likelySize(input: ByteArray, { measure }: KernelDecoderDefinition): number | undefined {
  try {
    return measure?.(input).size
  } catch {
    return undefined
  }
}

/** Makes the buffer form and the stream form of a decoder from one resumable kernel. */
export function kernelDecoder(definition: KernelDecoderDefinition): Decoder {
  const kernel = new Kernel<DecoderExports>(definition.base64)
  return {
    measure: definition.measure,
    endMarker: definition.endMarker,

    decode: (input, { maxLength, output: given, sizeHint = given ? 0 : likelySize(input, definition) }) =>
      kernel.use(instance => {
        const decoding = new Decoding(instance, definition, 0)
        const output = new OutputBuffer(maxLength, sizeHint, given)
        let rest = input
        while (!decoding.isDone) {
          if (decoding.needsInput) rest = decoding.feed(rest)
          const bytes = decoding.step(rest.length === 0)
          decoding.check(rest.length === 0)
          output.append(bytes)
        }
        return { output: output.finish(), consumed: decoding.position }
      }),

    async *decodeStream(source) {
      const instance = kernel.acquire()
      try {
        const decoding = new Decoding(instance, definition, source.position)
        let isLast = false
        while (!decoding.isDone) {
          if (decoding.needsInput) {
            const bytes = await source.readSome()
            isLast = bytes.length === 0
            source.unread(decoding.feed(bytes))
          }
          const output = decoding.step(isLast)
          if (output.length > 0) yield copyOf(output)
          decoding.check(isLast)
          if (decoding.isPaused) await nextTurn()
        }
        source.unread(decoding.leftover())
      } finally {
        kernel.release(instance)
      }
    },
  }
}
