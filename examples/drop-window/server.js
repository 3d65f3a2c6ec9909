import { once } from 'node:events'
import { createReadStream } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { PassThrough } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { ArchiveError } from 'aar-stream'
import { readArchivedFile } from './archives.js'
import { algorithms, open, search, take } from './jobs.js'
import { Results } from './results.js'

const HOUR = 60 * 60 * 1000
const MAX_KEYS_SIZE = 100_000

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

/** Aborts when the browser goes away. */
function signalOf(response) {
  const controller = new AbortController()
  response.on('close', () => controller.abort())
  return controller.signal
}

async function receive(request, response, query, results) {
  const name = query.get('name')
  const algorithm = query.get('algorithm') ?? 'lzfse'
  if (!name) return reply(response, 400, { error: 'The upload needs a name' })
  if (!algorithms.includes(algorithm)) return reply(response, 400, { error: `Choose one of ${algorithms.join(', ')}` })

  const signal = signalOf(response)
  // A pipeline that fails destroys its source. That must not be the request, whose connection has to carry the error.
  const upload = request.pipe(new PassThrough({ signal }).on('error', () => {}))
  reply(response, 200, await take(upload, results, { name, algorithm, signal }))
}

/** Keys come as a form in the body, never in the URL: a password as text, and any other key as a file. */
async function unlock(request, response, archive) {
  const { 'content-length': length, 'content-type': type } = request.headers
  if (!(length <= MAX_KEYS_SIZE)) return reply(response, 413, { error: 'That is too large to be a key' })
  const body = new Response(await buffer(request), { headers: { 'Content-Type': type } })
  const form = await body.formData().catch(() => {})
  if (!form) return reply(response, 400, { error: 'Expected a form with a password or keys' })
  const keys = {}
  for (const [name, value] of form) keys[name] = typeof value === 'string' ? value : await buffer(value.stream())
  reply(response, 200, await open(archive, keys, signalOf(response)))
}

function send(response, name, ...stages) {
  response.setHeader('Content-Type', 'application/octet-stream')
  response.setHeader('Content-Disposition', attachment(name))
  return pipeline(...stages, response)
}

async function routeResult(request, response, result, part, query) {
  if (!result) return reply(response, 404, { error: 'This result has been removed: drop the file again' })
  const action = `${request.method} ${part}`
  // Only a converted file has a `kind`. Any other result is a saved archive.
  if (action === 'GET ' && result.kind) {
    return send(response.setHeader('Content-Length', result.size), result.name, createReadStream(result.path))
  }
  if (action === 'POST /keys' && !result.kind) return unlock(request, response, result)
  if (action === 'GET /entries' && result.entries) return reply(response, 200, search(result, query.get('find') ?? ''))
  const wanted = Number(action.match(/^GET \/entries\/(\d+)$/)?.[1])
  const entry = result.entries?.find(({ index }) => index === wanted)
  if (entry?.source === undefined) return reply(response, 404, { error: 'Not found' })
  // With no Content-Length, damage that is found after the last byte still fails the download.
  await readArchivedFile(result, entry, signalOf(response), (...file) => send(response, ...file))
}

async function route(request, response, results) {
  if (!isFromOurPage(request)) return reply(response, 403, { error: 'Only the drop window itself may ask' })
  const { method } = request
  const { pathname, searchParams } = new URL(request.url, 'http://localhost')
  const asset = assets.get(pathname)
  const [, id, part] = pathname.match(/^\/results\/([^/]+)(.*)$/) ?? []

  if (method === 'GET' && asset) {
    const content = await readFile(new URL(`page/${asset.file}`, import.meta.url))
    response.writeHead(200, { 'Content-Type': `${asset.type}; charset=utf-8` }).end(content)
  } else if (method === 'POST' && pathname === '/uploads') await receive(request, response, searchParams, results)
  else if (method === 'DELETE' && id && !part) {
    await results.remove(id)
    response.writeHead(204).end()
  } else if (id) await routeResult(request, response, results.get(id), part, searchParams)
  else reply(response, 404, { error: 'Not found' })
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
