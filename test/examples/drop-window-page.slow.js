/* global DataTransfer */
import { execSync } from 'node:child_process'
import t from 'tap'
import { compressSync, createBlockCompressStream, createEncodeStream, decompressSync } from '#lib/index.js'
import { archive, file } from '../support/archive.js'
import { collect, noise, prose } from '../support/data.js'
import { eventually, startDropWindow } from '../support/drop-window.js'
import { encrypt, key, password } from '../support/encryption.js'
import { needsTool } from '../support/fixtures.js'
import { through } from '../support/streams.js'

const text = prose(50_000)
const markup = '<img src=x onerror=alert(1)>'

async function launchChromium(t) {
  const { chromium } = await import('playwright-core')
  const browser = await chromium.launch({
    executablePath: execSync('command -v chromium', { encoding: 'utf8' }).trim(),
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
  })
  t.teardown(() => browser.close())
  return browser
}

t.test('the drop window in Chromium', needsTool('chromium'), async t => {
  const { url, resultSizes } = await startDropWindow(t)
  const page = await (await launchChromium(t)).newPage()
  const errors = []
  page.on('pageerror', error => errors.push(error))
  await page.goto(url)

  const pick = files => {
    const payloads = Object.entries(files).map(([name, buffer]) => ({ name, buffer, mimeType: 'text/plain' }))
    return page.setInputFiles('#picker', payloads)
  }
  const rowOf = (name, state = 'done') => page.locator(`li[data-state=${state}]`, { hasText: name })
  const statusOf = row => row.getByRole('status').textContent()
  async function download(row, label = 'Download') {
    const [saved] = await Promise.all([page.waitForEvent('download'), row.getByText(label).click()])
    return { name: saved.suggestedFilename(), bytes: await collect(await saved.createReadStream()) }
  }

  await t.test('picked files are converted side by side, and a bad one fails alone', async t => {
    await page.getByText('LZ4', { exact: true }).click()
    await pick({ 'résumé 1.txt': text, 'notes.txt.LZFSE': compressSync(text), 'bad.lzma': noise(3_000_000) })

    t.match(await statusOf(rowOf('résumé')), /^50 kB → [\d.]+ kB · \d+% smaller with LZ4$/)
    t.equal(await rowOf('résumé').locator('progress').getAttribute('value'), '1')
    const packed = await download(rowOf('résumé'))
    t.equal(packed.name, 'résumé 1.txt.lz4')
    t.ok(decompressSync(packed.bytes, { algorithm: 'lz4' }).equals(text))

    t.match(await statusOf(rowOf('notes')), /→ 50 kB · decompressed from LZFSE$/)
    t.same(await download(rowOf('notes')), { name: 'notes.txt', bytes: text })

    t.match(await statusOf(rowOf('bad.lzma', 'failed')), /^Expected/)
    t.notOk(await rowOf('bad.lzma', 'failed').getByText('Download').isVisible())
  })

  await t.test('a dropped file is taken, and its name stays text', async t => {
    const dataTransfer = await page.evaluateHandle(name => {
      const transfer = new DataTransfer()
      transfer.items.add(new File(['dropped'], name))
      return transfer
    }, markup)
    await page.dispatchEvent('#zone', 'drop', { dataTransfer })
    t.equal(await rowOf('onerror').locator('.name').textContent(), markup)
    t.equal(String(decompressSync((await download(rowOf('onerror'))).bytes)), 'dropped')
  })

  await t.test('an archive shows its entries', async t => {
    const filler = Array.from({ length: 1001 }, (_, index) => ({ path: `docs/${index}`, data: '' }))
    const contents = [{ path: 'docs', type: 'directory' }, { path: `docs/${markup}`, data: text }, ...filler]
    await pick({ 'site.aar': await through(contents, createEncodeStream(), createBlockCompressStream()) })
    t.match(await statusOf(rowOf('site.aar')), /→ 50 kB · 1,003 entries$/)
    const cells = await rowOf('site.aar').locator('td').allTextContents()
    t.same(cells.slice(0, 4), ['docs', 'directory', `docs/${markup}`, '50 kB'])
    t.equal(cells.at(-2), '… and 3 more')
    t.equal(await page.locator('li img').count(), 0)
    t.ok((await download(rowOf('site.aar'), markup)).bytes.equals(text))
    await rowOf('site.aar').getByRole('searchbox').fill('DOCS/1000')
    t.same(await download(rowOf('site.aar'), 'docs/1000'), { name: '1000', bytes: Buffer.alloc(0) })
    await rowOf('site.aar').getByRole('button', { name: 'Remove' }).click()
    t.ok(await eventually(() => resultSizes().length === 3))
  })

  await t.test('a result is deleted with its row, and the rest with the page', async t => {
    t.equal(resultSizes().length, 3)
    await rowOf('notes').getByRole('button', { name: 'Remove' }).click()
    t.equal(await rowOf('notes').count(), 0)
    t.ok(await eventually(() => resultSizes().length === 2))
    await page.reload()
    t.ok(await eventually(() => resultSizes().length === 0))
  })

  await t.test('a password is asked for until it is right, and a key is taken as a file', async t => {
    const urls = []
    page.on('request', request => urls.push(request.url()))
    const plain = archive(file('a.txt', text), file('b\u202etxt.exe'))
    await pick({ 'secret.aea': await encrypt(plain, { password }), 'keyed.aea': await encrypt(plain, { key }) })
    for (const [state, typed] of Object.entries({ locked: 'horse', refused: password })) {
      await rowOf('secret.aea', state).getByLabel('Password').fill(typed)
      await page.keyboard.press('Enter')
    }
    t.same(await download(rowOf('secret.aea'), 'a.txt'), { name: 'a.txt', bytes: text })
    t.equal(await rowOf('secret.aea').getByRole('link').last().textContent(), 'b\\u{202e}txt.exe')
    t.notMatch(urls.join(), /horse/)
    const keyed = rowOf('keyed.aea', 'locked')
    await keyed.getByLabel('Key file').setInputFiles({ name: 'key', buffer: key, mimeType: 'text/plain' })
    await keyed.getByRole('button', { name: 'Open' }).click()
    t.match(await statusOf(rowOf('keyed.aea')), /2 entries$/)
  })

  t.same(errors, [])
})
