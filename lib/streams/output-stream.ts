import type { Writable } from 'node:stream'
import { describeType, invalidArgument } from '../errors.js'
import { MiB } from '../limits.js'
import { checkOptions } from '../options.js'
import type { ByteQueue } from './byte-queue.js'
import { lengthOf } from './bytes.js'
import type { StageContext, StreamOptions } from './context.js'
import { OutputFile, type OutputFileOptions } from './output-file.js'
import { pathOf, type Path } from './paths.js'
import { fromBytes } from './stage.js'
import { standardStreamOf, writerTo, type StandardStream } from './standard-streams.js'
import { writeParts } from './write-parts.js'

/** Options of {@link createOutputStream}. */
export interface OutputOptions extends StreamOptions, OutputFileOptions {
  /** Leave holes for blocks of zeros. Default false. */
  sparse?: boolean
}

const BATCH_SIZE = 1 * MiB

async function writeFile(path: string, input: ByteQueue, context: StageContext, options: OutputOptions) {
  const file = await OutputFile.open(path, options)
  const sparse = options.sparse && file.isRegular
  try {
    for (let parts; (parts = await input.readParts(BATCH_SIZE)).length > 0;) {
      const length = lengthOf(parts)
      context.countOutput(length)
      await writeParts(file.handle, parts, sparse ? input.position - length : undefined)
    }
    if (sparse) await file.handle.truncate(input.position)
    context.throwIfStopped()
    await file.commit()
  } finally {
    await file.discard()
  }
}

async function writeStandardStream(stream: StandardStream, input: ByteQueue, context: StageContext) {
  const write = writerTo(stream, context)
  for await (const bytes of input.rest()) {
    context.countOutput(bytes.length)
    await write(bytes)
  }
}

/**
 * Like `fs.createWriteStream`, but the file appears under its name only once it is complete. After a failure, what was
 * there before is still there. Given `process.stdout` or `process.stderr`, it writes every byte or fails, which Node's
 * own stream does not on a full disk, and it never ends that stream.
 *
 * @example
 * await pipeline(createDmgStream('App.dmg'), createOutputStream('App.img', { sparse: true }))
 */
export function createOutputStream(target: Path | NodeJS.WriteStream, options: OutputOptions = {}): Writable {
  const path = pathOf(target) ?? target
  const standard = standardStreamOf(path)
  if (typeof path !== 'string' && !standard) {
    throw invalidArgument(`path must be a string or process.stdout, not ${describeType(path)}`)
  }
  options = checkOptions('createOutputStream', options)
  // eslint-disable-next-line require-yield -- nothing comes out of a Writable
  const stream = fromBytes('closed', options, async function* (input, context) {
    await (standard
      ? writeStandardStream(standard, input, context)
      : writeFile(path as string, input, context, options))
  })
  // As on Node's file streams. A directory stream that is piped to this one leaves that file out.
  return Object.assign(stream, standard ? { fd: standard.fd } : { fd: null, path })
}
