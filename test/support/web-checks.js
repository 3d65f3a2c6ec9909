// What `aar-stream/web` must do on every platform. This file runs in Node, in Chromium and in workerd.
import {
  ArchiveError,
  compressSync,
  createCompressStream,
  createDecompressStream,
  decompressedSize,
  decompressSync,
} from 'aar-stream/web'

const KiB = 1024
const MiB = 1024 * KiB

/** Words, with a stretch of noise in the middle. */
export function sample(length) {
  const bytes = new Uint8Array(length)
  const words = new TextEncoder().encode('a stream of bytes is read and written in order, one block after another. ')
  let state = length
  const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) >>> 16
  for (let index = 0, word = 0; index < length; index++) {
    if (index % 9 === 0) word = random()
    bytes[index] = index > 0.4 * length && index < 0.6 * length ? random() : words[word++ % words.length]
  }
  return bytes
}

const bare = ['lzfse', 'lzvn', 'lz4', 'lz4-raw', 'lzbitmap'].map(algorithm => ({ algorithm }))
const blocks = ['lzfse', 'lzvn', 'lz4', 'lzbitmap', 'none'].map(algorithm => ({ algorithm, blockSize: 64 * KiB }))

/** Pairs of an input's length and the options to compress it with. */
export const cases = [...bare, ...blocks].flatMap(options => [
  [0, options],
  [300, options],
  [20_000, { ...options, level: 'best' }],
  [MiB + 5000, { ...options, level: 1 }],
])

function assert(condition, what) {
  if (!condition) throw new Error(what)
}

const same = (one, other) => one.length === other.length && one.every((byte, index) => byte === other[index])
const pause = () => new Promise(resolve => setTimeout(resolve, 20))
const join = async parts => new Uint8Array(await new Blob(parts).arrayBuffer())

async function failureOf(work) {
  try {
    await (typeof work === 'function' ? work() : work)
  } catch (error) {
    return error
  }
}

async function assertCode(code, work, what = work) {
  const error = await failureOf(work)
  assert(error instanceof ArchiveError && error.code === code, `${what}: expected ${code}, got ${error?.code} ${error}`)
}

/** A stream of `bytes`, which notes how much was taken from it and why it was cancelled. */
function sourceOf(bytes, chunkSize = 50_001) {
  const source = { taken: 0 }
  const pull = controller => {
    if (source.taken >= bytes.length) controller.close()
    else controller.enqueue(bytes.slice(source.taken, (source.taken += chunkSize)))
  }
  source.stream = new ReadableStream({ pull, cancel: reason => void (source.reason = reason) }, { highWaterMark: 0 })
  return source
}

async function drain(readable, parts = []) {
  const reader = readable.getReader()
  for (let next; !(next = await reader.read()).done;) {
    assertUnshared(next.value)
    parts.push(next.value)
  }
  return join(parts)
}

const through = (bytes, stream, chunkSize) => drain(sourceOf(bytes, chunkSize).stream.pipeThrough(stream))

function assertUnshared(bytes) {
  assert(bytes.constructor === Uint8Array && bytes.length === bytes.buffer.byteLength, 'a result has its own buffer')
}

const text = sample(200_000)

const checks = {
  async 'streams and buffers agree, and round-trip'() {
    for (const [length, options] of cases) {
      const what = `${length} bytes, ${JSON.stringify(options)}`
      const data = sample(length)
      const packed = compressSync(data, options)
      const reading = options.blockSize ? {} : { algorithm: options.algorithm }
      const plain = decompressSync(packed, reading)
      ;[packed, plain].forEach(assertUnshared)
      assert(same(plain, data), `decompressSync, ${what}`)
      assert(same(await through(data, createCompressStream(options)), packed), `createCompressStream, ${what}`)
      const chunkSize = length < KiB ? 1 : 7001
      assert(same(await through(packed, createDecompressStream(reading), chunkSize), data), `the stream, ${what}`)
      const hasSize = options.blockSize || !['lzvn', 'lz4-raw'].includes(options.algorithm)
      assert(decompressedSize(packed, reading) === (hasSize ? length : undefined), `decompressedSize, ${what}`)
    }
  },

  async 'any holder of bytes is taken, and a body can be piped'() {
    const packed = compressSync('héllo')
    for (const holder of [packed.buffer, new DataView(packed.buffer), new Uint8Array([0, ...packed]).subarray(1)]) {
      assert(new TextDecoder().decode(decompressSync(holder)) === 'héllo', String(holder))
    }
    const body = new Response(packed).body.pipeThrough(createDecompressStream())
    assert((await new Response(body).text()) === 'héllo', 'a Response')
  },

  async 'a writer may reuse its buffer once a write has resolved'() {
    const { readable, writable } = createCompressStream()
    const [packed, writer, buffer] = [drain(readable), writable.getWriter(), new Uint8Array(1000)]
    for (let start = 0; start < text.length; start += buffer.length) {
      buffer.set(text.subarray(start, start + buffer.length))
      await writer.write(buffer)
    }
    await writer.close()
    assert(same(await packed, compressSync(text)), 'the output')
  },

  async 'deflate streams come from the platform'() {
    const zlib = { algorithm: 'zlib' }
    const packed = await through(text, createCompressStream(zlib))
    assert(same(await through(packed, createDecompressStream(zlib), 999), text), 'raw deflate')
    assert(
      (await through(await through([], createCompressStream(zlib)), createDecompressStream(zlib))).length === 0,
      '0',
    )
    for (const format of ['deflate-raw', 'deflate', 'gzip']) {
      const body = new Response(text).body.pipeThrough(new CompressionStream(format))
      assert(same(await drain(body.pipeThrough(createDecompressStream(zlib))), text), format)
    }
    await assertCode('AAR_TRUNCATED', () => through(packed.subarray(0, -9), createDecompressStream(zlib)))
    await assertCode('AAR_CORRUPT', () => through(new Uint8Array(99).fill(0xff), createDecompressStream(zlib)))
    const twice = await join([packed, packed])
    const decodeTwice = () => through(twice, createDecompressStream(zlib))
    const platformRefuses = await through(twice, new DecompressionStream('deflate-raw')).then(
      () => false,
      () => true,
    )
    if (platformRefuses) await assertCode('AAR_CORRUPT', decodeTwice)
    else assert(same(await decodeTwice(), text), 'the first stream alone')
    await assertCode('AAR_UNSUPPORTED', () => decompressSync(packed, zlib))
    await assertCode('AAR_UNSUPPORTED', () => compressSync(text, zlib))
  },

  async 'bad input has a code in both forms'() {
    const packed = compressSync(text)
    const latin1 = string => Uint8Array.from(string, letter => letter.charCodeAt(0))
    const inputs = [
      ['AAR_TRUNCATED', new Uint8Array()],
      ['AAR_TRUNCATED', packed.subarray(0, -5)],
      ['AAR_TRUNCATED', compressSync(text, blocks[0]).subarray(0, -5)],
      ['AAR_CORRUPT', await join([packed.subarray(0, -4), 'bvx?'])],
      ['AAR_CORRUPT', await join([packed, 'other bytes'])],
      ['AAR_UNKNOWN_FORMAT', latin1('<!DOCTYPE html>')],
      ['AAR_UNSUPPORTED', latin1('\xfd7zXZ\0\0\0')],
      ['AAR_UNSUPPORTED', latin1('BZh91AY&SY')],
      ['AAR_LIMIT_EXCEEDED', packed, { maxOutputLength: text.length - 1 }],
      ['AAR_LIMIT_EXCEEDED', packed, { limits: { outputBytes: 1 } }],
      ['AAR_LIMIT_EXCEEDED', compressSync(text, blocks[0]), { limits: { blockSize: KiB } }],
    ]
    for (const [index, [code, bytes, options]] of inputs.entries()) {
      await assertCode(code, () => decompressSync(bytes, options), `decompressSync ${index}`)
      await assertCode(code, () => through(bytes, createDecompressStream(options)), `the stream ${index}`)
    }
    const joined = await join([packed, new Uint8Array(7), packed, 'other bytes'])
    const options = { allowTrailingBytes: true, maxOutputLength: 2 * text.length }
    assert(decompressSync(joined, options).length === 2 * text.length, 'trailing bytes')
    assert((await through(joined, createDecompressStream(options), 5)).length === 2 * text.length, 'in a stream')
  },

  async 'all output before damage is delivered'() {
    const parts = []
    const source = sourceOf(compressSync(text).subarray(0, -1))
    await assertCode('AAR_TRUNCATED', () => drain(source.stream.pipeThrough(createDecompressStream()), parts))
    assert(same(await join(parts), text), 'the output')
  },

  async 'arguments are checked'() {
    const { readable, writable } = createCompressStream()
    const mistakes = [
      () => compressSync(42),
      () => decompressSync('bvx$'),
      () => createCompressStream({ algorithm: 'zstd' }),
      () => createCompressStream({ level: 10 }),
      () => createCompressStream({ blockSize: 0 }),
      () => createDecompressStream({ algorithm: 'gzip' }),
      () => createDecompressStream({ maxOutputLenght: 1 }),
      () => createDecompressStream({ signal: {} }),
      () => writable.getWriter().write('text'),
      () => drain(readable),
    ]
    for (const mistake of mistakes) await assertCode('AAR_INVALID_ARGUMENT', mistake)
    await assertCode('AAR_UNSUPPORTED', () => compressSync(text, { algorithm: 'lzma' }))
  },

  async 'output is filled in place'() {
    for (const packed of [compressSync(text), compressSync(text, blocks[0])]) {
      const output = new Uint8Array(text.length + 2).subarray(1)
      const result = decompressSync(packed, { output })
      assert(result.buffer === output.buffer && result.byteOffset === 1 && same(result, text), 'the result')
      await assertCode('AAR_LIMIT_EXCEEDED', () => decompressSync(packed, { output: output.subarray(2) }))
      await assertCode('AAR_INVALID_ARGUMENT', () => decompressSync(packed, { output: packed }))
    }
  },

  async 'a slow reader holds back the source, and a cancel reaches it'() {
    const data = sample(8 * MiB)
    const deflated = await through(data, createCompressStream({ algorithm: 'zlib' }))
    const subjects = [
      [data, createCompressStream()],
      [data, createCompressStream(blocks[0])],
      [data, createCompressStream({ algorithm: 'zlib' })],
      [compressSync(data), createDecompressStream()],
      [compressSync(data, blocks[0]), createDecompressStream()],
      [deflated, createDecompressStream({ algorithm: 'zlib' })],
    ]
    for (const [index, [bytes, stream]] of subjects.entries()) {
      const source = sourceOf(bytes)
      const reader = source.stream.pipeThrough(stream).getReader()
      for (let length = 0; length < 200 * KiB;) length += (await reader.read()).value.length
      await pause()
      assert(source.taken < bytes.length / 3, `subject ${index} took ${source.taken} of ${bytes.length} bytes`)
      const reason = new Error('enough')
      await reader.cancel(reason)
      for (let tries = 0; tries < 500 && !source.reason; tries++) await pause()
      assert(source.reason === reason, `subject ${index} cancels its source`)
    }
  },

  async 'one chunk is expanded only as far as it is read'() {
    let progress
    const stream = createDecompressStream({ onProgress: latest => (progress = latest) })
    const bomb = compressSync(new Uint8Array(16 * MiB))
    const reader = sourceOf(bomb, Infinity).stream.pipeThrough(stream).getReader()
    const { value } = await reader.read()
    await pause()
    assert(progress.bytesIn === bomb.length && progress.bytesOut === value.length && value.length <= MiB, 'progress')
    await reader.cancel()
  },

  async 'an abort fails both sides'() {
    const reason = new Error('stop')
    for (const options of [{}, { algorithm: 'zlib' }]) {
      const controller = new AbortController()
      const { readable, writable } = createDecompressStream({ ...options, signal: controller.signal })
      const waits = [drain(readable), writable.getWriter().closed].map(failureOf)
      await pause()
      controller.abort(reason)
      for (const wait of waits) assert((await wait) === reason, 'a signal')
    }
    const early = createCompressStream({ signal: AbortSignal.abort(reason) })
    assert((await failureOf(through(text, early))) === reason, 'a signal that is aborted already')

    const { readable, writable } = createCompressStream()
    const writer = writable.getWriter()
    const written = failureOf(writer.write(text))
    await pause()
    await failureOf(writer.abort(reason))
    assert((await written) === reason && (await failureOf(drain(readable))) === reason, 'a writer, with no reader')

    const failing = new ReadableStream({ pull: controller => controller.error(reason) })
    assert((await failureOf(drain(failing.pipeThrough(createCompressStream())))) === reason, 'a source that fails')
  },
}

/** What became of each check, and the SHA-256 of what each case compresses to. */
export async function report() {
  const outcomes = {}
  for (const [name, check] of Object.entries(checks)) outcomes[name] = String((await failureOf(check)) ?? 'passed')
  const digests = []
  for (const [length, options] of cases) {
    const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', compressSync(sample(length), options)))
    digests.push(Array.from(digest, byte => byte.toString(16).padStart(2, '0')).join(''))
  }
  return { outcomes, digests }
}
