import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { request } from 'node:http'
import { json } from 'node:stream/consumers'
import t from 'tap'
import { compressSync, decompressSync } from 'aar-stream'
import { openDropWindow } from '../../examples/drop-window/server.js'
import { noise, prose } from '../support/data.js'
import { eventually, startDropWindow } from '../support/drop-window.js'

const { url, stop, temporary, resultSizes } = await startDropWindow(t)
const text = prose(100_000)

const uploadUrl = (query, base = url) => `${base}uploads?${new URLSearchParams(query)}`
const upload = (query, body, base) => fetch(uploadUrl(query, base), { method: 'POST', body })

/** Uploads a file, downloads the result and removes it. */
async function convert(query, body) {
  const result = await (await upload(query, body)).json()
  const response = await fetch(`${url}results/${result.id}`)
  const bytes = Buffer.from(await response.arrayBuffer())
  await fetch(response.url, { method: 'DELETE' })
  return { ...result, bytes, headers: response.headers }
}

t.test('it listens on loopback', async t => t.match(url, /^http:\/\/127\.0\.0\.1:\d+\/$/))

t.test('every algorithm compresses, and its extension decompresses in any letter case', async t => {
  for (const algorithm of ['lzfse', 'lz4', 'zlib', 'lzma']) {
    const packed = await convert({ name: 'a.txt', algorithm }, text)
    t.match(packed, { kind: 'compressed', name: `a.txt.${algorithm}`, size: packed.bytes.length })
    t.ok(packed.bytes.equals(compressSync(text, { algorithm })))
    const plain = await convert({ name: packed.name.toUpperCase() }, packed.bytes)
    t.equal(plain.name, 'A.TXT')
    t.ok(plain.bytes.equals(text))
  }
  t.equal(decompressSync((await convert({ name: 'empty' }, '')).bytes).length, 0)
  t.same(resultSizes(), [])
})

t.test('a name stays text in the header, and never reaches the disk', async t => {
  const { headers } = await convert({ name: `../a"; b='é'\r\nX-Other: 1` }, text)
  const encoded = '..%2Fa%22%3B%20b%3D%27%C3%A9%27%0D%0AX-Other%3A%201.lzfse'
  t.equal(headers.get('content-disposition'), `attachment; filename*=UTF-8''${encoded}`)
  t.equal(readdirSync(temporary).length, 1)
})

t.test('the result grows while the upload is still arriving, and goes when it is broken off', async t => {
  const unfinished = request(uploadUrl({ name: 'long', algorithm: 'lz4' }), { method: 'POST' }).on('error', () => {})
  unfinished.write(noise(16_000_000))
  t.ok(await eventually(() => resultSizes()[0] > 10_000_000))
  unfinished.destroy()
  t.ok(await eventually(() => resultSizes().length === 0))
})

t.test('a bad file gets its error, however much of it is still to come', async t => {
  for (const name of ['bad.lzfse', 'bad.aar']) {
    const sending = request(uploadUrl({ name }), { method: 'POST' }).end(noise(20_000_000))
    const [[response]] = await Promise.all([once(sending, 'response'), once(sending, 'finish')])
    t.equal(response.statusCode, 422)
    t.match(await json(response), { error: /^Expected/ })
  }
  const truncated = await upload({ name: 'truncated.lzfse' }, compressSync(text).subarray(0, -10))
  t.match(await truncated.json(), { error: /it is truncated/ })
  t.same(resultSizes(), [])
})

t.test('mistaken requests', async t => {
  t.equal((await upload({}, text)).status, 400)
  t.equal((await upload({ name: 'a', algorithm: 'zip' }, text)).status, 400)
  for (const path of ['results/unknown', 'server.js', 'uploads']) t.equal((await fetch(url + path)).status, 404)
})

t.test('other origins and host names are refused', async t => {
  async function statusWith(headers) {
    const sending = request(uploadUrl({ name: 'a.lzfse' }), { method: 'POST', headers }).end('no LZFSE')
    const [response] = await once(sending, 'response')
    return response.resume().statusCode
  }
  t.equal(await statusWith({ origin: new URL(url).origin, 'sec-fetch-site': 'same-origin' }), 422, 'ours gets through')
  for (const headers of [
    { origin: 'http://other.test' },
    { origin: 'http://127.0.0.1' },
    { origin: 'null' },
    { host: 'other.test', origin: 'http://other.test' },
    { host: 'localhost.other.test' },
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
  ]) {
    t.equal(await statusWith(headers), 403, JSON.stringify(headers))
  }
})

t.test('a result expires', async t => {
  const { url, close } = await openDropWindow({ resultLifetime: 1 })
  t.teardown(close)
  const { id } = await (await upload({ name: 'a' }, text, url)).json()
  t.type(id, 'string')
  t.ok(await eventually(async () => (await fetch(`${url}results/${id}`)).status === 404))
})

t.test('Ctrl+C leaves nothing behind', async t => {
  await upload({ name: 'kept' }, text)
  t.equal(resultSizes().length, 1)
  await stop()
  t.same(readdirSync(temporary), [])
})
