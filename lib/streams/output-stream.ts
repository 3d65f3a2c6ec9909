import fs, { type FileHandle } from 'node:fs/promises'
import type { Writable } from 'node:stream'
import { giveBack } from '../codecs/loans.js'
import { describeType, invalidArgument } from '../errors.js'
import { MiB } from '../limits.js'
import type { ByteQueue } from './byte-queue.js'
import { lengthOf } from './bytes.js'
import type { StreamOptions } from './context.js'
import { filledRanges } from './holes.js'
import { OutputFile, writeFully } from './output-file.js'
import { fromBytes } from './stage.js'

/** Options of {@link createOutputStream}. */
export interface OutputOptions extends StreamOptions {
  /** Leave holes for blocks of zeros. Default false. */
  sparse?: boolean
  /** With false, a file that exists fails the stream with `EEXIST`. Default true. */
  overwrite?: boolean
  /** The permissions of a new file, less the umask. A file that is replaced keeps its own. Default `0o666`. */
  mode?: number
  /** Wait for the disk before the file takes its name, so that not even a power cut loses both. Default false. */
  flush?: boolean
}

const BATCH_SIZE = 1 * MiB

async function refuseExisting(path: string): Promise<void> {
  if (!(await fs.lstat(path).catch(() => undefined))) return
  throw Object.assign(new Error(`EEXIST: file already exists, open '${path}'`), {
    code: 'EEXIST',
    syscall: 'open',
    path,
  })
}

async function writeParts(file: FileHandle, parts: Buffer[], position?: number): Promise<void> {
  const { bytesWritten } = await file.writev(parts, position)
  if (bytesWritten === lengthOf(parts)) return
  await writeFully(
    file,
    Buffer.concat(parts).subarray(bytesWritten),
    position === undefined ? null : position + bytesWritten,
  )
}

/** Writes each run of bytes between two holes with one call. */
async function writeSparsely(file: FileHandle, parts: Buffer[], position: number): Promise<void> {
  const runs: { start: number; end: number; parts: Buffer[] }[] = []
  for (const part of parts) {
    for (const [start, end] of filledRanges(part, position)) {
      let run = runs.at(-1)
      if (run?.end !== position + start) runs.push((run = { start: position + start, end: 0, parts: [] }))
      run.parts.push(part.subarray(start, end))
      run.end = position + end
    }
    position += part.length
  }
  for (const run of runs) await writeParts(file, run.parts, run.start)
}

async function writeAll(file: FileHandle, input: ByteQueue, sparse: boolean): Promise<void> {
  for (let parts; (parts = await input.readParts(BATCH_SIZE)).length > 0;) {
    await (sparse ? writeSparsely(file, parts, input.position - lengthOf(parts)) : writeParts(file, parts))
    parts.forEach(giveBack)
  }
  if (sparse) await file.truncate(input.position)
}

/**
 * Like `fs.createWriteStream`, but the file appears under its name only once it is whole. After a failure, what was
 * there before is still there.
 *
 * @example
 * await pipeline(createDmgStream('App.dmg'), createOutputStream('App.img', { sparse: true }))
 */
export function createOutputStream(path: string, options: OutputOptions = {}): Writable {
  if (typeof path !== 'string') throw invalidArgument(`path must be a string, not ${describeType(path)}`)
  const { sparse = false, overwrite = true, mode, flush = false } = options
  // eslint-disable-next-line require-yield -- nothing comes out of a Writable
  const stream = fromBytes('closed', options, async function* (input, context) {
    if (!overwrite) await refuseExisting(path)
    const file = await OutputFile.open(path, mode)
    try {
      await writeAll(file.handle, input, sparse && file.isRegular)
      if (flush && file.isRegular) await file.handle.datasync()
      if (!overwrite) await refuseExisting(path)
      context.throwIfStopped()
      await file.commit()
    } finally {
      await file.discard()
    }
  })
  // As on Node's file streams. A directory stream that is piped to this one leaves that file out.
  return Object.assign(stream, { path })
}
