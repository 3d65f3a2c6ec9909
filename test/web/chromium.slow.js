import { execSync } from 'node:child_process'
import { join } from 'node:path'
import t from 'tap'
import { needsTool } from '../support/fixtures.js'
import { checkReport } from '../support/web-report.js'

const root = join(import.meta.dirname, '../..')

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
