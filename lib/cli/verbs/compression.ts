// The verbs of `compression_tool`, and `auto`.
import { extname } from 'node:path'
import { compressFile, decompressFile, type Algorithm } from '../../index.js'
import { levelFlag, type CompressionFlags } from '../compression-flags.js'
import { formatSize } from '../printing.js'
import type { CommonFlags } from '../run.js'
import { refuseTogether, UsageError } from '../usage.js'
import * as values from '../values.js'
import type { Verb } from '../verb.js'

interface Flags extends CommonFlags, CompressionFlags {
  A?: Algorithm
  f?: boolean
  allowTrailingBytes?: boolean
}

const DEFAULT_BLOCK_SIZE = 2 ** 20
const BARE_ALGORITHMS = 'lzfse, lzma, zlib, lz4, lz4_raw, lzbitmap, brotli or lzvn'
const bare = values.algorithmAmong(values.bareAlgorithms)
const inBlocks = values.algorithmAmong(values.blockAlgorithms, '-A')

/** The extensions that `compressFile` gives. */
const COMPRESSED_NAME = /[^/]\.(lzfse|lz4|zlib|lzma|lzbitmap|br|lzvn|lz4raw)$/i
const irregularExtensions: Partial<Record<Algorithm, string>> = { brotli: 'br', 'lz4-raw': 'lz4raw' }

const autoOutputOf = (file: string, algorithm: Algorithm = 'lzfse') =>
  COMPRESSED_NAME.test(file)
    ? file.slice(0, -extname(file).length)
    : `${file}.${irregularExtensions[algorithm] ?? algorithm}`

export const compress: Verb = {
  usage: 'compress [file]',
  summary: 'compress to a bare stream (-a) or to pbz blocks (-A)',
  makesArchive: true,
  addFlags(command) {
    command
      .option('-i <file>', 'the input; default standard input')
      .option('-o <file>', 'the output; default standard output')
      .option('-a <algorithm>', `a bare stream: ${BARE_ALGORITHMS}; default by the extension of -o, or lzfse`, bare)
      .option('-A <algorithm>', 'blocks: lzfse, lzma, zlib, lz4, lzbitmap, lzvn or none', inBlocks)
      .option('-b <size>', 'the block size for -A; default 1m', values.size)
      .addOption(levelFlag())
  },
  async work(run, { a, A, b, level }: Flags) {
    refuseTogether({ '-a': a, '-A': A })
    if (b !== undefined && !A) throw new UsageError('-b is the size of the blocks of -A')
    const [input, output] = [run.input(), run.output('binary')]
    const blockSize = A && (b ?? DEFAULT_BLOCK_SIZE)
    run.summarise(await compressFile(input, output, { ...run.options, algorithm: a ?? A, blockSize, level }))
  },
}

export const decompress: Verb = {
  usage: 'decompress [file]',
  summary: 'decompress a bare stream or pbz blocks',
  addFlags(command) {
    command
      .option('-i <file>', 'the input; default standard input')
      .option('-o <file>', 'the output; default standard output')
      .option(
        '-a <algorithm>',
        'needed only for zlib, lz4_raw, brotli and lzvn, which have no magic',
        values.algorithmAmong([...values.bareAlgorithms, 'none']),
      )
      .option(
        '-A <algorithm>',
        'not needed: blocks name their algorithm',
        values.algorithmAmong([...values.bareAlgorithms, 'none'], '-A'),
      )
      .option('-b <size>', 'not needed: blocks name their size', values.size)
      .option('--allow-trailing-bytes', 'ignore other bytes after the compressed data')
  },
  async work(run, { a, A, allowTrailingBytes }: Flags) {
    refuseTogether({ '-a': a, '-A': A })
    const [input, output] = [run.input(), run.output('maybe text')]
    run.summarise(await decompressFile(input, output, { ...run.options, algorithm: a, allowTrailingBytes }))
  },
}

export const auto: Verb = {
  usage: 'auto <files...>',
  summary: 'turn x.pdf into x.pdf.lzfse, and x.pdf.lzfse, .lz4, .zlib or .lzma into x.pdf',
  makesArchive: true,
  addFlags(command) {
    command
      .option('-a <algorithm>', `to compress with: ${BARE_ALGORITHMS}; default lzfse`, bare)
      .option('-f', 'replace files that exist')
      .option('--allow-trailing-bytes', 'ignore other bytes after the compressed data')
      .addOption(levelFlag())
  },
  files(_run, { a, f }: Flags, words) {
    // Without -f, no file is replaced.
    const files = f ? [...new Set(words)] : []
    return {
      inputs: files.map(file => ({ label: `the input ${file}`, file })),
      outputs: files.map(file => ({ label: `the output for ${file}`, file: autoOutputOf(file, a) })),
    }
  },
  async work(run, { a: algorithm, level, allowTrailingBytes, f: overwrite = false }: Flags, files) {
    for (const file of files) {
      try {
        const output = autoOutputOf(file, algorithm)
        const { bytesIn, bytesOut } = COMPRESSED_NAME.test(file)
          ? await decompressFile(file, output, { ...run.options, overwrite, allowTrailingBytes })
          : await compressFile(file, output, { ...run.options, overwrite, algorithm, level })
        run.sayIfVerbose(`${file} (${formatSize(bytesIn)}) -> ${output} (${formatSize(bytesOut)})`)
      } catch (error) {
        run.options.signal?.throwIfAborted()
        const { code, path, message } = error as NodeJS.ErrnoException
        // The -a of this verb is for compressing.
        const advised = message.replace(/name the algorithm$/, 'use aar decompress')
        run.fail(code === 'EEXIST' ? `${path} exists: give -f to replace it` : advised, file)
      }
    }
  },
}
