// Blobs and Responses are recognised by their shape, since undici and other libraries have classes of their own.
import { invalidArgument } from '../errors.js'
import { isBytes } from './bytes.js'

/** A stream of bytes: Node's, the web's or any async iterable, or the body of a `Response` or a `Request`. */
export type ByteStream = AsyncIterable<Uint8Array> | ReadableStream<Uint8Array> | Response | Request

const isBody = (value: unknown): value is Response | Request => 'bodyUsed' in Object(value)

export const isBlob = (value: unknown): value is Blob =>
  'arrayBuffer' in Object(value) && 'slice' in Object(value) && !isBytes(value)

export const isStream = (value: unknown): value is ByteStream => Symbol.asyncIterator in Object(value) || isBody(value)

async function* nothing(): AsyncIterable<never> {}

function checkBody(message: Response | Request): void {
  if ('ok' in message && !message.ok) {
    discardStream(message)
    throw invalidArgument(`The response has the status ${`${message.status} ${message.statusText}`.trim()}`)
  }
  if (message.bodyUsed) throw invalidArgument('The body of this message has been read already')
}

/** The chunks of a stream, and their total size if the headers of a message give it. */
export function openStream(stream: ByteStream): { chunks: AsyncIterable<unknown>; size?: number } {
  if (!isBody(stream)) return { chunks: stream }
  checkBody(stream)
  const { headers, body } = stream
  const size = headers.has('content-encoding') ? NaN : Number(headers.get('content-length') ?? NaN)
  return { chunks: body ?? nothing(), size: Number.isSafeInteger(size) ? size : undefined }
}

/** Frees the resources of a stream that will not be read any further, such as its connection. */
export function discardStream(stream: unknown): void {
  const source = (isBody(stream) ? stream.body : stream) as { destroy?(): void; cancel?(): Promise<void> } | undefined
  if (source?.destroy) source.destroy()
  else source?.cancel?.().catch(() => {})
}

/** Unlike a web stream's own iterator, this one can be ended while a read is pending. */
export function iteratorOf(chunks: AsyncIterable<unknown>): AsyncIterator<unknown> {
  if (!('getReader' in chunks)) return chunks[Symbol.asyncIterator]()
  const reader = (chunks as ReadableStream<unknown>).getReader()
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  }
}

export const hasArrayBuffer = (value: unknown): value is Blob | Response | Request => isBlob(value) || isBody(value)

export function arrayBufferOf(data: Blob | Response | Request): Promise<ArrayBuffer> {
  if (isBody(data)) checkBody(data)
  return data.arrayBuffer()
}
