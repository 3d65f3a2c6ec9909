import type { Duplex, Writable } from 'node:stream'
import { checkOptions } from '../options.js'
import { release } from '../parallel/buffers.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { OutputFile, type OutputFileOptions } from '../streams/output-file.js'
import { checkPath, type Path } from '../streams/paths.js'
import { spooled, type SpoolOptions } from '../streams/spool.js'
import { fromBytes } from '../streams/stage.js'
import { writeFully } from '../streams/write-parts.js'
import { parseEncryptOptions, type EncryptOptions } from './encrypt-options.js'
import { ArchiveWriter, type Part } from './writer.js'

/** Options of {@link createEncryptedFileStream} and {@link encryptFile}. */
export interface EncryptFileOptions extends EncryptOptions, Pick<OutputFileOptions, 'overwrite'> {}

async function* bytesOf(parts: AsyncIterable<Part>): AsyncIterable<Uint8Array> {
  for await (const { bytes } of parts) yield bytes
}

/** Yields the archive in file order. The headers depend on the body, so the entire body is spooled first. */
function inOrder(writer: ArchiveWriter, input: ByteQueue, options: SpoolOptions): AsyncIterable<Uint8Array> {
  return spooled(bytesOf(writer.body(input)), options, async function* (replayed) {
    const body = new ByteQueue(replayed)
    let position = 0
    for (const { offset, bytes } of await writer.headers()) {
      yield* body.stream(offset - position, 'a temporary file')
      yield bytes
      position = offset + bytes.length
    }
    yield* body.rest()
  })
}

/** The prologue comes last, so that a file that was interrupted has no magic. */
async function* bodyFirst(writer: ArchiveWriter, input: ByteQueue): AsyncIterable<Part> {
  yield* writer.body(input)
  yield* (await writer.headers()).reverse()
}

async function writeTo(
  { handle, isRegular }: OutputFile,
  writer: ArchiveWriter,
  input: ByteQueue,
  options: SpoolOptions,
  context: StageContext,
): Promise<void> {
  const write = async (bytes: Uint8Array, offset: number | null) => {
    context.throwIfStopped()
    context.countOutput(bytes.length)
    await writeFully(handle, bytes, offset)
    release(bytes)
  }
  if (isRegular) for await (const { bytes, offset } of bodyFirst(writer, input)) await write(bytes, offset)
  else for await (const bytes of inOrder(writer, input, options)) await write(bytes, null)
}

/**
 * Encrypts bytes to an Apple Encrypted Archive. The archive's first bytes depend on its last, so there is no output
 * until the input has ended. The ciphertext is buffered in memory up to 8 MiB, and beyond that in an unlinked temporary
 * file. To write a file without this buffering, use {@link createEncryptedFileStream}.
 *
 * @example
 * await pipeline(createReadStream('db.sql'), createEncryptStream({ key }), response)
 */
export function createEncryptStream(options: EncryptOptions = {}): Duplex {
  options = checkOptions('createEncryptStream', options)
  const settings = parseEncryptOptions(options)
  return fromBytes('bytes', options, async function* (input, context) {
    yield* inOrder(await ArchiveWriter.start(settings, context), input, options)
  })
}

/**
 * Writes its input to a file as an Apple Encrypted Archive, with no spool. The file appears under its name only once it
 * is complete, and `finish` means that it is closed. A pipe or a device is written in order, through a spool.
 *
 * @example
 * await pipeline(createReadStream('db.sql'), createEncryptedFileStream('db.sql.aea', { key }))
 */
export function createEncryptedFileStream(file: Path, options: EncryptFileOptions = {}): Writable {
  options = checkOptions('createEncryptedFileStream', options)
  const path = checkPath('The output', file)
  const settings = parseEncryptOptions(options)
  // eslint-disable-next-line require-yield -- nothing comes out of a Writable
  const stream = fromBytes('closed', options, async function* (input, context) {
    const file = await OutputFile.open(path, options)
    try {
      await writeTo(file, await ArchiveWriter.start(settings, context), input, options, context)
      context.throwIfStopped()
      await file.commit()
    } finally {
      await file.discard()
    }
  })
  // As on Node's file streams. A directory stream that is piped to this one leaves that file out.
  return Object.assign(stream, { fd: null, path })
}
