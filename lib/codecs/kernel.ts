import { compileKernel, viewOf, type ByteArray } from '../platform.js'

// Node has WebAssembly, but TypeScript declares it only together with the DOM.
declare const WebAssembly: {
  Instance: new (module: object) => { exports: unknown }
}

/** One instance of a kernel. Its memory has its final size from the start, so the view stays valid. */
export interface KernelInstance<Exports> {
  readonly exports: Exports
  readonly memory: ByteArray
}

const MAX_IDLE_INSTANCES = 2

/** A WebAssembly module, compiled on first use, that lends out instances. Each has one user at a time. */
export class Kernel<Exports> {
  readonly #base64: string
  readonly #idle: KernelInstance<Exports>[] = []
  #module: object | undefined

  constructor(base64: string) {
    this.#base64 = base64
  }

  acquire(): KernelInstance<Exports> {
    return this.#idle.pop() ?? this.#instantiate()
  }

  release(instance: KernelInstance<Exports>): void {
    if (this.#idle.length < MAX_IDLE_INSTANCES) this.#idle.push(instance)
  }

  /** Lends an instance for the length of one synchronous call. */
  use<Result>(work: (instance: KernelInstance<Exports>) => Result): Result {
    const instance = this.acquire()
    try {
      return work(instance)
    } finally {
      this.release(instance)
    }
  }

  #instantiate(): KernelInstance<Exports> {
    this.#module ??= compileKernel(this.#base64)
    const exports = new WebAssembly.Instance(this.#module).exports as Exports & { memory: { buffer: ArrayBuffer } }
    return { exports, memory: viewOf(exports.memory.buffer) }
  }
}
