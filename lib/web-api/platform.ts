// Takes the place of lib/platform.ts, which describes these names.

// TypeScript declares this only together with the DOM.
declare const WebAssembly: { Module: new (binary: Uint8Array) => object }

export type ByteArray = Uint8Array

/** Engines differ, and none tells. */
export const MAX_BYTE_LENGTH = 2 ** 32 - 1

/** Half the memory of a Cloudflare Worker. */
export const MAX_SIZE_HINT = 64 * 2 ** 20

/** Nothing is pooled. */
export const MIN_POOLED_SIZE = Infinity

export const newBytes = (length: number): ByteArray => new Uint8Array(length)

export const newArrayBuffer = (length: number): ArrayBuffer => new ArrayBuffer(length)

export const viewOf = (buffer: ArrayBufferLike, offset?: number, length?: number): ByteArray =>
  new Uint8Array(buffer, offset, length)

export const isByteArray = (value: unknown): value is ByteArray => (value as object).constructor === Uint8Array

export const readLatin1 = (bytes: ByteArray, start: number, end: number): string =>
  String.fromCharCode(...bytes.subarray(start, end))

/** workerd compiles nothing from bytes, so its build imports each kernel as a compiled module. */
export function compileKernel(kernel: string | object): object {
  if (typeof kernel !== 'string') return kernel
  return new WebAssembly.Module(Uint8Array.from(atob(kernel), letter => letter.charCodeAt(0)))
}

export const nextTurn = (): Promise<void> => new Promise(resolve => setTimeout(resolve, 0))

export const warn = (message: string, code: string): void => console.warn(`[${code}] ${message}`)

export const idleTimer: (onIdle: () => void, milliseconds: number) => () => void = () => () => {}
