import fs from 'node:fs/promises'
import { extname } from 'node:path'
import type { Algorithm } from '../codecs/table.js'
import type { CompressBufferOptions } from '../compression/buffers.js'
import { createBlockCompressStream, createCompressStream } from '../compression/compress.js'
import { createDecompressStream, type DecompressOptions } from '../compression/decompress.js'
import { hasNoMagic, isCompressed } from '../compression/detect.js'
import { IMAGE_TRAILER_SIZE, refuseDiskImage, signatureOf, type Signature } from '../compression/signatures.js'
import { invalidArgument } from '../errors.js'
import { pathOf } from '../streams/paths.js'
import { refuseSameFile } from '../streams/same-file.js'
import { fromBytes } from '../streams/stage.js'
import { inputStream, plainInputStream, type Input } from './input.js'
import { runJob, type EndOptions, type Job, type Output, type Stream, type Summary } from './job.js'

/** Options of the jobs on single files. */
export interface FileOptions extends EndOptions {
  /** Whether an existing file may be replaced. Default: only if the caller named it. */
  overwrite?: boolean
}

/** What a job on a single file has done. */
export interface FileSummary extends Summary {
  /** The path of the file that it wrote, if it wrote one. */
  output: string | undefined
}

/** The first for each algorithm is the one that is written. */
const extensions = new Map<string, Algorithm>([
  ['.lzfse', 'lzfse'],
  ['.lz4', 'lz4'],
  ['.zlib', 'zlib'],
  ['.lzma', 'lzma'],
  ['.xz', 'lzma'],
  ['.lzbitmap', 'lzbitmap'],
  ['.br', 'brotli'],
  ['.lzvn', 'lzvn'],
  ['.lz4raw', 'lz4-raw'],
])

const algorithmByName = (file: unknown) => extensions.get(extname(pathOf(file) ?? '').toLowerCase())

function requirePath(input: Input): string {
  const path = pathOf(input)
  if (path === undefined) throw invalidArgument('output is required unless the input is a path')
  return path
}

function decompressedName(input: Input): string {
  const path = requirePath(input)
  if (algorithmByName(path) || /^\.(gz|bz2|pbz.?)$/i.test(extname(path))) return path.slice(0, -extname(path).length)
  throw invalidArgument(`${path} has no known extension, such as .lzfse, so output is required`)
}

/** The extension is used only for a format that has no magic, and only if the content has none. */
function algorithmToRead(input: Input, signature: Signature | undefined): Algorithm | undefined {
  const named = algorithmByName(input)
  // A zlib header is two bytes, and the other formats without a magic can start with them.
  const hasMagic = signature !== undefined && signature !== 'zlib'
  return !hasMagic && hasNoMagic(named) ? named : undefined
}

/** The output inherits the input's permissions. */
export async function sinkFor(job: Job, input: Input, output: Output, overwrite = true): Promise<Stream> {
  refuseSameFile({ output }, { input })
  const path = pathOf(input)
  const stats = path === undefined ? undefined : await fs.stat(path)
  return job.sink(output, { overwrite, mode: stats?.isFile() ? stats.mode & 0o777 : undefined })
}

/** Ignored trailing bytes may be the rest of a disk image. In a stream, that shows only at the end. */
const refusingDiskImage = () =>
  fromBytes('bytes', {}, async function* (input) {
    let tail = Buffer.alloc(0)
    for await (const bytes of input.rest()) {
      tail = Buffer.concat([tail, bytes.subarray(-IMAGE_TRAILER_SIZE)]).subarray(-IMAGE_TRAILER_SIZE)
      yield bytes
    }
    refuseDiskImage(tail)
  })

const summaryOf = (job: Job, output: Output): FileSummary => ({
  ...job.summary(),
  output: pathOf(output),
})

/**
 * Compresses a file: to a bare codec stream or, with a `blockSize`, to `pbz` blocks. The algorithm follows from the
 * output's extension unless it is given. With no output, `x.pdf` becomes `x.pdf.lzfse`. The input stays.
 */
export function compressFile(
  input: Input,
  output?: Output,
  options: CompressBufferOptions & FileOptions = {},
): Promise<FileSummary> {
  return runJob('compressFile', options, { inputs: [input], outputs: [output] }, async (job, options) => {
    const { algorithm = algorithmByName(output) ?? 'lzfse', blockSize, overwrite = output !== undefined } = options
    const create = blockSize === undefined ? createCompressStream : createBlockCompressStream
    const compressor = job.own(create({ ...options, algorithm, ...job.reporting('bytesOut') }))
    const [extension = '.pbz'] = [...extensions].find(([, named]) => named === algorithm) ?? []
    const target = output ?? requirePath(input) + extension
    await job.run([await plainInputStream(job, input), compressor, await sinkFor(job, input, target, overwrite)])
    return summaryOf(job, target)
  })
}

/**
 * Decompresses a file. The format follows from the content, and from the extension where there is no magic. With no
 * output, `x.pdf.lzfse` becomes `x.pdf`. The input stays.
 */
export function decompressFile(
  input: Input,
  output?: Output,
  options: DecompressOptions & FileOptions = {},
): Promise<FileSummary> {
  return runJob('decompressFile', options, { inputs: [input], outputs: [output] }, async (job, options) => {
    const target = output ?? decompressedName(input)
    const { stream, head, ranges } = await inputStream(job, input)
    const reader = isCompressed(head) ? await ranges?.() : undefined
    if (reader) refuseDiskImage(await reader.read(Math.max(reader.size - IMAGE_TRAILER_SIZE, 0), IMAGE_TRAILER_SIZE))
    const checks = isCompressed(head) && !reader && options.allowTrailingBytes ? [job.own(refusingDiskImage())] : []
    const { algorithm = algorithmToRead(input, signatureOf(head)), overwrite = output !== undefined } = options
    const decompressor = job.own(createDecompressStream({ ...options, algorithm, ...job.reporting('bytesOut') }))
    await job.run([stream, ...checks, decompressor, await sinkFor(job, input, target, overwrite)])
    return summaryOf(job, target)
  })
}
