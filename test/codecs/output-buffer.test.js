import t from 'tap'
import { OutputBuffer } from '#lib/codecs/output-buffer.js'
import { KiB } from '#lib/limits.js'
import { inChunksOf, noise } from '../support/data.js'

const data = noise(100 * KiB)

function gather(chunks, maxLength, sizeHint) {
  const output = new OutputBuffer(maxLength, sizeHint)
  for (const chunk of chunks) {
    const borrowed = Buffer.from(chunk)
    output.append(borrowed)
    borrowed.fill(0)
  }
  return output.finish()
}

t.test('any hint gives the same bytes, with nothing behind them', async t => {
  for (const hint of [undefined, 1, 30 * KiB, data.length - 1, data.length, data.length + 1, 2 ** 53]) {
    for (const chunkSize of [30 * KiB, data.length]) {
      const output = gather(inChunksOf(data, chunkSize), Infinity, hint)
      t.ok(output.equals(data), `a hint of ${hint}, in chunks of ${chunkSize}`)
      t.equal(output.buffer.byteLength, data.length)
    }
  }
  t.equal(gather([Buffer.alloc(0)], Infinity, 100).length, 0, 'no output')
})

t.test('the limit holds whatever the hint', async t => {
  for (const hint of [undefined, data.length]) {
    t.ok(gather([data], data.length, hint).equals(data))
    t.throws(() => gather([data], data.length - 1, hint), { code: 'AAR_LIMIT_EXCEEDED' })
  }
})
