import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { PassThrough } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { ArchiveError } from 'aar-stream'
import { algorithms, convert, isArchive, list } from './jobs.js'
import { Results } from './results.js'

const HOUR = 60 * 60 * 1000

const assets = new Map([
  ['/', { file: 'index.html', type: 'text/html' }],
  ['/page.js', { file: 'page.js', type: 'text/javascript' }],
  ['/style.css', { file: 'style.css', type: 'text/css' }],
  ['/icon.svg', { file: 'icon.svg', type: 'image/svg+xml' }],
])

const commonHeaders = new Map([
  ['Content-Security-Policy', "default-src 'self'; frame-ancestors 'none'"],
  ['X-Content-Type-Options', 'nosniff'],
  ['Cache-Control', 'no-store'],
])

/** Any site can make a browser send requests to loopback, also under a name of its own that resolves there. */
function isFromOurPage({ headers: { host, origin, 'sec-fetch-site': site = 'none' } }) {
  return (
    /^(127\.0\.0\.1|localhost)(:\d+)?$/.test(host) &&
    (origin === undefined || origin === `http://${host}`) &&
    (site === 'same-origin' || site === 'none')
  )
}

/** RFC 8187: every character that could end the value or the header is percent-encoded. */
function attachment(name) {
  const encoded = encodeURIComponent(name).replace(/['()*]/g, character => `%${character.charCodeAt(0).toString(16)}`)
  return `attachment; filename*=UTF-8''${encoded}`
}

function reply(response, status, body) {
  response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body))
}

async function receive(request, response, query, results) {
  const name = query.get('name')
  const algorithm = query.get('algorithm') ?? 'lzfse'
  if (!name) return reply(response, 400, { error: 'The upload needs a name' })
  if (!algorithms.includes(algorithm)) return reply(response, 400, { error: `Choose one of ${algorithms.join(', ')}` })

  const controller = new AbortController()
  response.on('close', () => controller.abort())
  const options = { name, algorithm, signal: controller.signal }
  // A pipeline that fails destroys its source. That must not be the request, whose connection has to carry the error.
  const upload = request.pipe(new PassThrough())
  const job = isArchive(name) ? list(upload, options) : results.add(output => convert(upload, output, options))
  reply(response, 200, await job)
}

async function download(response, result) {
  if (!result) return reply(response, 404, { error: 'This result has been removed: drop the file again' })
  response.writeHead(200, {
    'Content-Type': 'application/octet-stream',
    'Content-Length': result.size,
    'Content-Disposition': attachment(result.name),
  })
  await pipeline(createReadStream(result.path), response)
}

async function route(request, response, results) {
  if (!isFromOurPage(request)) return reply(response, 403, { error: 'Only the drop window itself may ask' })
  const { method } = request
  const { pathname, searchParams } = new URL(request.url, 'http://localhost')
  const asset = assets.get(pathname)
  const id = pathname.match(/^\/results\/(.+)$/)?.[1]

  if (method === 'GET' && asset) {
    const content = await readFile(new URL(`page/${asset.file}`, import.meta.url))
    response.writeHead(200, { 'Content-Type': `${asset.type}; charset=utf-8` }).end(content)
  } else if (method === 'POST' && pathname === '/uploads') await receive(request, response, searchParams, results)
  else if (method === 'GET' && id) await download(response, results.get(id))
  else if (method === 'DELETE' && id) {
    await results.remove(id)
    response.writeHead(204).end()
  } else reply(response, 404, { error: 'Not found' })
}

function fail(request, response, error) {
  if (response.headersSent) return void response.destroy()
  // A browser reads the answer only once it has sent everything.
  request.unpipe().resume()
  reply(response, error instanceof ArchiveError ? 422 : 500, { error: error.message })
}

/** Serves the page on loopback. `close` stops it and removes every result. */
export async function openDropWindow({ port = 0, resultLifetime = HOUR } = {}) {
  // By default, Node cuts off an upload after five minutes.
  const server = createServer({ requestTimeout: 0 })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  const results = new Results(resultLifetime)
  server.on('request', (request, response) => {
    response.setHeaders(commonHeaders)
    route(request, response, results).catch(error => fail(request, response, error))
  })

  const { address, port: chosenPort } = server.address()
  return {
    url: `http://${address}:${chosenPort}/`,
    close() {
      server.close()
      server.closeAllConnections()
      results.removeAll()
    },
  }
}
