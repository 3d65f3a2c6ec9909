// Apple's LZFSE reference, as sides to time. A result is `{ bytes }`, with `seconds` if the peer kept its own time.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { MiB } from './bytes.js'
import { freshPath } from './corpus.js'

/** Called in this process, on our buffers. It keeps its scratch memory from call to call, as our kernels do. */
async function fromLibrary(path) {
  const { default: koffi } = await import('koffi')
  const library = koffi.load(path)
  const bind = verb => {
    const call = library.func(`size_t lzfse_${verb}_buffer(void *, size_t, const void *, size_t, void *)`)
    const scratch = Buffer.alloc(library.func(`size_t lzfse_${verb}_scratch_size()`)())
    return (input, output) => ({ bytes: output.subarray(0, call(output, output.length, input, input.length, scratch)) })
  }
  const [encode, decodeInto] = [bind('encode'), bind('decode')]
  return {
    // Incompressible input is stored, between a header and an end marker.
    encode: input => encode(input, Buffer.allocUnsafeSlow(input.length + 64)),
    decode: (input, size) => decodeInto(input, Buffer.allocUnsafeSlow(size)),
    decodeInto,
  }
}

/** With -v the command times its own buffer call, which leaves out its start and its files. It reuses no buffer. */
function fromCommand(path, settings) {
  function call(verb, input, rawSize) {
    const [from, to] = [freshPath(settings), freshPath(settings)]
    writeFileSync(from, input)
    const { status, stdout, stderr, error } = spawnSync(path, [verb, '-v', '-i', from, '-o', to], { encoding: 'utf8' })
    const report = `${stdout}${stderr}`
    const [, mebibytesPerSecond] = report.match(/([\d.]+) MB\/s/) ?? []
    assert(status === 0 && mebibytesPerSecond, `LZFSE_REFERENCE gave no timing: ${error?.message ?? report}`)
    const bytes = readFileSync(to)
    for (const file of [from, to]) rmSync(file)
    return { bytes, seconds: rawSize / MiB / Number(mebibytesPerSecond) }
  }
  // It sizes its output at four times its input, and if that is too little it starts again, on the clock. Zeros after
  // the end marker spare it that.
  const padded = (input, size) => Buffer.concat([input], Math.max(input.length, Math.ceil(size / 4) + 1))
  return {
    encode: input => call('-encode', input, input.length),
    decode: (input, size) => call('-decode', padded(input, size), size),
  }
}

/** Nothing, if LZFSE_REFERENCE is not set. */
export async function openReference(settings) {
  if (!process.env.LZFSE_REFERENCE) return undefined
  const path = resolve(process.env.INIT_CWD ?? '.', process.env.LZFSE_REFERENCE)
  if (!existsSync(path)) throw new Error(`LZFSE_REFERENCE is ${path}, and there is no such file`)
  return /\.(so(\.\d+)*|dylib|dll)$/.test(path) ? fromLibrary(path) : fromCommand(path, settings)
}
