import { createRequire } from 'node:module'
import { dirname } from 'node:path'
import { actionFor, CHECK_NONE, FILTER_LZMA2, type Coder, type Liblzma, type Progress } from './coder.js'

type Request = [action: number, input: Buffer, inputStart: 0, inputLength: number, output: Buffer, outputStart: 0]
type Reply = [status: number, inputLeft: number, outputLeft: number]

/** The addon behind node-liblzma, whose own streams neither bound their output nor stop for a slow reader. */
interface Addon {
  LZMA: new (
    mode: number,
    options: { preset: number; check: number; filters: number[]; threads: number },
  ) => {
    codeSync(...request: Request): Reply
    code(...request: [...Request, done: (...reply: Reply) => void]): void
    close(): void
  }
}

const ENCODE = 0
const DECODE = 1

const request = (input: Buffer, output: Buffer): Request => [actionFor(input), input, 0, input.length, output, 0]

function progress(input: Buffer, output: Buffer, [status, inputLeft, outputLeft]: Reply): Progress {
  return { status, read: input.length - inputLeft, written: output.length - outputLeft }
}

/** Throws if the package has no binary that this system can load. */
export function nativeLiblzma(require: NodeJS.Require): Liblzma {
  const entry = require.resolve('node-liblzma')
  const findAddon = createRequire(entry)('node-gyp-build') as (directory: string) => Addon
  const { LZMA } = findAddon(dirname(dirname(entry)))

  function open(mode: number, preset: number): Coder {
    const stream = new LZMA(mode, { preset, check: CHECK_NONE, filters: [FILTER_LZMA2], threads: 1 })
    return {
      code: (input, output) => progress(input, output, stream.codeSync(...request(input, output))),
      codeAsync: (input, output) =>
        new Promise(resolve => {
          stream.code(...request(input, output), (...reply) => resolve(progress(input, output, reply)))
        }),
      close: () => stream.close(),
    }
  }

  return { decoder: () => open(DECODE, 0), encoder: preset => open(ENCODE, preset) }
}
