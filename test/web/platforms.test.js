// workerd has a slower check of its own: test/systems/workerd.js.
import { execSync } from 'node:child_process'
import { join } from 'node:path'
import t from 'tap'
import { createDecompressStream, decompressSync } from 'aar-stream/web'
import { collect, sha256 } from '../support/data.js'
import { manifest, needsFixtures, needsTool, readFixture } from '../support/fixtures.js'
import { report } from '../support/web-checks.js'
import { checkReport } from '../support/web-report.js'

const root = join(import.meta.dirname, '../..')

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

t.test('in Chromium, with no bundler', needsTool('chromium'), async t => {
  const { chromium } = await import('playwright-core')
  const browser = await chromium.launch({
    executablePath: execSync('command -v chromium', { encoding: 'utf8' }).trim(),
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
  })
  t.teardown(() => browser.close())
  const page = await browser.newPage()
  const errors = []
  page.on('pageerror', error => errors.push(error.message))
  // Every request is answered from here, so nothing reaches a socket.
  const body = '<script type="importmap">{ "imports": { "aar-stream/web": "/dist/web/index.js" } }</script>'
  await page.route('**', route => {
    const { pathname } = new URL(route.request().url())
    return route.fulfill(pathname.endsWith('.js') ? { path: join(root, pathname) } : { body, contentType: 'text/html' })
  })
  await page.goto('http://localhost/')
  checkReport(t, await page.evaluate(async () => (await import('/test/support/web-checks.js')).report()))
  t.strictSame(errors, [], 'no unhandled error')
})
