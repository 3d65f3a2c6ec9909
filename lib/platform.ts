// The Node APIs that code shared with `aar-stream/web` needs. The web build uses lib/web-api/platform.ts instead.
import { constants } from 'node:buffer'
import { setImmediate } from 'node:timers'

// Node has WebAssembly, but TypeScript declares it only together with the DOM.
declare const WebAssembly: { Module: new (binary: Uint8Array) => object }

/** The class of all bytes that shared code makes. That code uses only the methods of Uint8Array. */
export type ByteArray = Buffer

export const MAX_BYTE_LENGTH = constants.MAX_LENGTH

/** The largest allocation for a size that the input declares. Pages that are never written cost nothing. */
export const MAX_SIZE_HINT = 2 ** 30

/** Below this size, the allocator is as fast as the pool of buffers. */
export const MIN_POOLED_SIZE = 32 * 1024

/** Bytes with unknown contents. Short ones may share their ArrayBuffer with others. */
export const newBytes = (length: number): ByteArray => Buffer.allocUnsafe(length)

/** Memory with unknown contents. */
export const newArrayBuffer = (length: number): ArrayBuffer => Buffer.allocUnsafeSlow(length).buffer

export const viewOf = (buffer: ArrayBufferLike, offset?: number, length?: number): ByteArray =>
  Buffer.from(buffer, offset, length)

export const isByteArray = (value: unknown): value is ByteArray => value instanceof Buffer

/** A string with one character for each byte. */
export const readLatin1 = (bytes: ByteArray, start: number, end: number): string => bytes.toString('latin1', start, end)

export const compileKernel = (base64: string): object => new WebAssembly.Module(Buffer.from(base64, 'base64'))

export const nextTurn = (): Promise<void> => new Promise(resolve => setImmediate(resolve))

export const warn = (message: string, code: string): void => process.emitWarning(message, { code })

/** Returns a function that starts the timer again. The timer does not keep the process alive. */
export function idleTimer(onIdle: () => void, milliseconds: number): () => void {
  let timer: NodeJS.Timeout | undefined
  return () => void (timer ??= setTimeout(onIdle, milliseconds).unref()).refresh()
}
