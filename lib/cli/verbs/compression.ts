// The verbs of `compression_tool`, and `auto`.
import { compressFile, decompressFile, type Algorithm } from '../../index.js'
import { levelFlag, type CompressionFlags } from '../compression-flags.js'
import { escaped, formatSize } from '../printing.js'
import type { CommonFlags, Verb } from '../run.js'
import { refuseTogether, UsageError } from '../usage.js'
import * as values from '../values.js'

interface Flags extends CommonFlags, CompressionFlags {
  A?: Algorithm
  f?: boolean
  allowTrailingBytes?: boolean
}

const DEFAULT_BLOCK_SIZE = 2 ** 20
const BARE_ALGORITHMS = 'lzfse (the default), lzma, zlib, lz4, lz4_raw, lzbitmap, brotli or lzvn'

/** The extensions that `compressFile` gives. */
const COMPRESSED_NAME = /[^/]\.(lzfse|lz4|zlib|lzma|lzbitmap|br|lzvn|lz4raw)$/i

export const compress: Verb = {
  usage: 'compress [file]',
  summary: 'compress to a bare stream (-a) or to pbz blocks (-A)',
  addFlags(command) {
    command
      .option('-i <file>', 'the input; default standard input')
      .option('-o <file>', 'the output; default standard output')
      .option('-a <algorithm>', `a bare stream: ${BARE_ALGORITHMS}`, values.algorithm)
      .option('-A <algorithm>', 'blocks: lzfse, lzma, zlib, lz4, lzbitmap, lzvn or none', values.algorithm)
      .option('-b <size>', 'the block size for -A; default 1m', values.size)
      .addOption(levelFlag())
  },
  async work(run, { a, A, b, level }: Flags, [argument]) {
    refuseTogether({ '-a': a, '-A': A })
    if (b !== undefined && !A) throw new UsageError('-b is the size of the blocks of -A')
    const [input, output] = [run.input(argument), run.output(true)]
    const blockSize = A && (b ?? DEFAULT_BLOCK_SIZE)
    run.summarise(await compressFile(input, output, { ...run.options, algorithm: a ?? A ?? 'lzfse', blockSize, level }))
  },
}

export const decompress: Verb = {
  usage: 'decompress [file]',
  summary: 'decompress a bare stream or pbz blocks',
  addFlags(command) {
    command
      .option('-i <file>', 'the input; default standard input')
      .option('-o <file>', 'the output; default standard output')
      .option('-a <algorithm>', 'needed only for zlib, lz4_raw, brotli and lzvn, which have no magic', values.algorithm)
      .option('-A <algorithm>', 'not needed: blocks name their algorithm', values.algorithm)
      .option('-b <size>', 'not needed: blocks name their size', values.size)
      .option('--allow-trailing-bytes', 'ignore other bytes after the compressed data')
  },
  async work(run, { a, A, allowTrailingBytes }: Flags, [argument]) {
    refuseTogether({ '-a': a, '-A': A })
    const [input, output] = [run.input(argument), run.output(false)]
    run.summarise(await decompressFile(input, output, { ...run.options, algorithm: a, allowTrailingBytes }))
  },
}

export const auto: Verb = {
  usage: 'auto <files...>',
  summary: 'turn x.pdf into x.pdf.lzfse, and x.pdf.lzfse, .lz4, .zlib or .lzma into x.pdf',
  addFlags(command) {
    command
      .option('-a <algorithm>', `to compress with: ${BARE_ALGORITHMS}`, values.algorithm)
      .option('-f', 'replace files that exist')
      .addOption(levelFlag())
  },
  async work(run, { a: algorithm, level, f: overwrite = false }: Flags, files) {
    for (const file of files) {
      try {
        const {
          output = '',
          bytesIn,
          bytesOut,
        } = COMPRESSED_NAME.test(file)
          ? await decompressFile(file, undefined, { ...run.options, overwrite })
          : await compressFile(file, undefined, { ...run.options, overwrite, algorithm, level })
        run.sayIfVerbose(escaped(`${file} (${formatSize(bytesIn)}) -> ${output} (${formatSize(bytesOut)})`))
      } catch (error) {
        run.options.signal?.throwIfAborted()
        const { code, path } = error as NodeJS.ErrnoException
        run.fail(code === 'EEXIST' ? `${path} exists: give -f to replace it` : error, file)
      }
    }
  },
}
