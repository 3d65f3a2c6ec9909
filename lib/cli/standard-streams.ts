// Text and messages. Every byte is written or the failure is known, and an inherited stream is never ended.
import { Writable } from 'node:stream'
import { finished, pipeline } from 'node:stream/promises'
import { StringDecoder } from 'node:string_decoder'
import { isatty } from 'node:tty'
import { createOutputStream } from '../index.js'
import { UsageError } from './usage.js'

export const STDIN = 0
export const STDOUT = 1
export const STDERR = 2

export function isClosedPipe(error: unknown): boolean {
  const { code, syscall } = (error ?? {}) as NodeJS.ErrnoException
  // The pipes that Node gives a child are sockets.
  return code === 'EPIPE' || (code === 'ECONNRESET' && syscall === 'write')
}

export function writeText(
  output: string | NodeJS.WriteStream,
  parts: AsyncIterable<string> | Iterable<string>,
  signal?: AbortSignal,
): Promise<void> {
  return pipeline(parts, createOutputStream(output), { signal })
}

let stderr: Writable | undefined
let stderrError: Error | undefined
let onStderrError: (error: Error) => void

/** Resolves with the error if standard error fails. */
export const stderrFailure = new Promise<Error>(resolve => (onStderrError = resolve))

/** Never throws. On a terminal it writes at once, to stay in order with the progress bar and the prompt. */
export function writeStderr(text: string): void {
  stderr ??= (isatty(STDERR) ? process.stderr : createOutputStream(process.stderr)).on('error', (error: Error) =>
    onStderrError((stderrError ??= error)),
  )
  if (!stderrError) stderr.write(text)
}

/** Waits until all messages are written. Returns the error if any was not. */
export async function flushStderr(): Promise<Error | undefined> {
  const stream = stderr
  if (stream && stream !== process.stderr && !stderrError) {
    stderr = undefined
    await finished(stream.end()).catch(() => {})
  }
  return stderrError
}

export const notText = (): UsageError =>
  new UsageError('The output is not text: name a file with -o, pipe it on, or give -o /dev/stdout to show it anyway')

/** Allows the control characters of logs and manuals, and occasional bytes of a legacy code page. */
function isText(text: string): boolean {
  // eslint-disable-next-line no-control-regex -- they are what it looks for
  if (/[\0-\x06\x0e-\x19\x1c-\x1f]/.test(text)) return false
  return text.length - text.replaceAll('\ufffd', '').length <= text.length / 4
}

/** Standard output on a terminal. It fails at the first chunk that is not text, and shows none of that chunk. */
export function textOnlyStdout(): Writable {
  const decoder = new StringDecoder()
  // The callback of a write gets the error too.
  process.stdout.on('error', () => {})
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      if (isText(decoder.write(chunk))) process.stdout.write(chunk, done)
      else done(notText())
    },
  })
}
