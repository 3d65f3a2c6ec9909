// Standard output and error belong to the whole process, and often to its parent too, so they are never ended.
import fs from 'node:fs'
import { promisify } from 'node:util'
import { detach, release } from '../parallel/buffers.js'
import type { StageContext } from './context.js'

export type StandardStream = NodeJS.WriteStream & { fd: number }

/** The standard stream that an output is or names, if any. */
export function standardStreamOf(output: unknown): StandardStream | undefined {
  if (typeof output === 'string') {
    // A socket cannot be opened by these names.
    if (/^\/(dev\/(stdout|fd\/1)|proc\/self\/fd\/1)$/.test(output)) return process.stdout
    return /^\/(dev\/(stderr|fd\/2)|proc\/self\/fd\/2)$/.test(output) ? process.stderr : undefined
  }
  // Reading `process.stdout` opens it, so the descriptor is compared first.
  const { fd } = (output ?? {}) as { fd?: unknown }
  return (fd === 1 && output === process.stdout) || (fd === 2 && output === process.stderr)
    ? (output as StandardStream)
    : undefined
}

const ignore = () => {}

/** Under Wine, an inherited descriptor can be written but not examined. */
function isFile(descriptor: number): boolean {
  try {
    return fs.fstatSync(descriptor).isFile()
  } catch {
    return false
  }
}

/** Returns a function that writes all of its bytes, or fails. */
export function writerTo(stream: StandardStream, context: StageContext): (bytes: Uint8Array) => Promise<void> {
  // Node's stream for a file ignores a short write, which is the first sign of a full disk.
  if (isFile(stream.fd)) {
    const write = promisify(fs.write)
    return async bytes => {
      for (let done = 0; done < bytes.length;) done += (await write(stream.fd, bytes, done)).bytesWritten
      release(bytes)
    }
  }
  // The callback gets the error too.
  stream.off('error', ignore).on('error', ignore)
  return bytes =>
    context.untilStopped(
      new Promise<void>((resolve, reject) => stream.write(detach(bytes), error => (error ? reject(error) : resolve()))),
    )
}
