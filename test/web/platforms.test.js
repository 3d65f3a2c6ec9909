// Chromium and workerd have slower checks of their own: chromium.slow.js and test/systems/workerd.js.
import t from 'tap'
import { createDecompressStream, decompressSync } from 'aar-stream/web'
import { collect, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { report } from '../support/web-checks.js'
import { checkReport } from '../support/web-report.js'

t.test('in Node', async t => checkReport(t, await report()))

t.test("it reads other software's files", needsFixtures(), async t => {
  const algorithms = {
    lzfse: 'lzfse',
    lzvn: 'lzvn',
    lz4: 'lz4',
    lz4_raw: 'lz4-raw',
    lzbitmap: 'lzbitmap',
    zlib: 'zlib',
  }
  const rows = manifest('codecs').filter(({ format }) => format in algorithms)
  t.ok(rows.length > 0)
  for (const { file, format, decodedSha256 } of rows) {
    const [bytes, options] = [readFixture('codecs', file), { algorithm: algorithms[format] }]
    const streamed = await collect(new Blob([bytes]).stream().pipeThrough(createDecompressStream(options)))
    t.equal(sha256(streamed), decodedSha256, file)
    if (format !== 'zlib') t.equal(sha256(decompressSync(bytes, options)), decodedSha256, file)
  }
})
