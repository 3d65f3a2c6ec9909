import { defaultLimits } from '#lib/limits.js'
import { ByteQueue } from '#lib/streams/byte-queue.js'
import { chunkings, collect, inChunksOf, mixed, prose, sha256 } from './data.js'
import { manifest, readFixture } from './fixtures.js'

export const decode = (codec, input, options) =>
  codec.decode(input, { maxLength: Infinity, limits: defaultLimits, ...options })

export async function decodeChunks(codec, chunks, limits = defaultLimits) {
  const source = new ByteQueue(chunks)
  const output = await collect(codec.decodeStream(source, limits))
  return { output, consumed: source.position, rest: await collect(source.rest()) }
}

/** The digest of the output, or the code of the error, from the buffer form and then from the stream form. */
export async function outcomes(codec, input, limits = defaultLimits) {
  const forms = [async () => decode(codec, input, { limits }), () => decodeChunks(codec, [input], limits)]
  const describe = ({ output }) => sha256(output)
  return Promise.all(forms.map(form => form().then(describe, error => error.code ?? error.stack)))
}

/** Both forms decode `input` to `digest` and stop at its end, however it is chunked and whatever follows it. */
export async function checkDecodes(t, codec, input, digest, name) {
  for (const after of [Buffer.alloc(0), Buffer.alloc(5), input]) {
    const whole = Buffer.concat([input, after])
    const expected = [digest, input.length]
    const { output, consumed } = decode(codec, whole)
    t.same([sha256(output), consumed], expected, `${name}, then ${after.length} bytes`)
    for (const [way, chunks] of chunkings(input)) {
      const split = way === 'whole' ? [whole] : [...chunks, after]
      const { output, consumed, rest } = await decodeChunks(codec, split)
      t.same([sha256(output), consumed, rest.equals(after)], [...expected, true], `${name}, ${way}`)
    }
  }
}

export async function checkFixtures(t, codec, format) {
  const rows = manifest('codecs').filter(row => row.format === format)
  t.ok(rows.length > 0)
  for (const row of rows) await checkDecodes(t, codec, readFixture('codecs', row.file), row.decodedSha256, row.file)
}

/** How every decoder must handle truncated input and a limit on its output. `compress` writes the format. */
export async function checkRefusals(t, codec, compress) {
  const data = prose(1500)
  const input = compress(data)

  const afterTruncation = new Set()
  for (let length = 0; length < input.length; length += length < 40 || length > input.length - 40 ? 1 : 13) {
    for (const outcome of await outcomes(codec, input.subarray(0, length))) afterTruncation.add(outcome)
  }
  t.same([...afterTruncation], ['AAR_TRUNCATED'], 'truncated input')

  for (const sizeHint of [undefined, 1, data.length, 2 ** 40]) {
    t.ok(decode(codec, input, { maxLength: data.length, sizeHint }).output.equals(data), `a hint of ${sizeHint}`)
    t.throws(() => decode(codec, input, { maxLength: data.length - 1, sizeHint }), { code: 'AAR_LIMIT_EXCEEDED' })
  }
  t.equal(decode(codec, compress(Buffer.alloc(0)), { maxLength: 0 }).output.length, 0)
  t.throws(() => decode(codec, compress(Buffer.alloc(1)), { maxLength: 0 }), { code: 'AAR_LIMIT_EXCEEDED' })

  const failure = Object.assign(new Error('from the source'), { code: 'Z_BUF_ERROR' })
  const failing = function* () {
    yield input.subarray(0, 100)
    throw failure
  }
  t.equal(await decodeChunks(codec, failing()).catch(error => error), failure, "the source's error passes through")
}

/** A decoder does not run ahead of its consumer. `bomb` expands to 32 MiB or more. */
export async function checkStalls(t, codec, bomb) {
  const before = process.memoryUsage().arrayBuffers
  for await (const output of codec.decodeStream(new ByteQueue([bomb]), defaultLimits)) {
    await new Promise(resolve => setTimeout(resolve, 100))
    t.ok(output.length <= 1 << 20, 'a bounded chunk')
    t.ok(process.memoryUsage().arrayBuffers - before < 12 << 20, 'bounded memory')
    break
  }
}

/** Both forms write the same bytes, which `decompress`, a second implementation, reads. */
export async function checkEncodes(t, codec, decompress, lengths) {
  for (const length of lengths) {
    const data = mixed(length)
    for (const level of ['fast', 'default', 'best']) {
      const encoded = codec.encode(data, level)
      t.ok(decompress(encoded).equals(data), `${length} bytes, ${level}`)
      const streamed = await collect(codec.encodeStream(new ByteQueue(inChunksOf(data, 7001)), level))
      t.ok(streamed.equals(encoded), 'the stream form agrees')
    }
  }
}
