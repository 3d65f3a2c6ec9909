// What jobs take as inputs and outputs.
import { once } from 'node:events'
import fs from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { PassThrough, Writable } from 'node:stream'
import { pathToFileURL } from 'node:url'
import { Writable as StreamxWritable } from 'streamx'
import t from 'tap'
import * as aar from 'aar-stream'
import { file } from '../support/archive.js'
import { noise } from '../support/data.js'
import { dmgOf } from '../support/dmg.js'
import { buildHfs } from '../support/hfs.js'
import { codeOf, failureOf, through } from '../support/streams.js'
import { contents, editHandles, scratch } from '../support/tree.js'

const site = scratch(t, { a: 'text', big: noise(5 << 20) })
const root = scratch(t)
const urlOf = name => pathToFileURL(join(root, name))
await aar.createArchive(pathToFileURL(site), urlOf('site.aar'), {
  manifest: urlOf('site.manifest'),
  blockSize: 1 << 16,
})
const bytes = fs.readFileSync(urlOf('site.aar'))
const pathsIn = async (input, options) => (await aar.listArchive(input, options)).map(({ path }) => path)

t.test('every kind of input', async t => {
  const inputs = {
    URL: urlOf('site.aar'),
    Blob: new Blob([bytes]),
    File: new File([bytes], 'site.aar'),
    'Blob of a file': await fs.openAsBlob(urlOf('site.aar')),
    ArrayBuffer: Uint8Array.from(bytes).buffer,
    DataView: new DataView(Uint8Array.from(bytes).buffer),
    Response: new Response(bytes),
    Request: new Request('http://localhost/', { method: 'PUT', body: bytes }),
    ReadableStream: new Blob([bytes]).stream(),
  }
  for (const [kind, input] of Object.entries(inputs)) t.same(await pathsIn(input), ['', 'a', 'big'], kind)
  t.equal(String(await aar.decompress(new Response(await aar.compress(new Blob(['text']))))), 'text')
  const key = aar.generateKey()
  const encrypted = await through(Buffer.from('text'), aar.createEncryptStream({ key }))
  t.match(await aar.readPrologue(new Response(encrypted)), { profile: 1 })
  t.equal((await aar.openEncryptedReader(new Blob([encrypted]), { key })).size, 4)
  const archive = await through([{ path: 'a', data: new Response('text') }], aar.createEncodeStream())
  t.equal(await (await aar.readEntry(archive, 'a')).text(), 'text')
})

t.test('a Blob is read at offsets', async t => {
  let count = 0
  class Counting extends Blob {
    slice = (start, end) => ((count += end - start), super.slice(start, end))
  }
  const entry = await aar.readEntry(new Counting([bytes]), 'a', { manifest: urlOf('site.manifest') })
  t.same([await entry.text(), count > 0, count < bytes.length / 10], ['text', true, true])
  t.same(await pathsIn(new Blob([dmgOf(buildHfs([{ path: 'a' }]))])), ['', 'a'])
})

t.test('inputs that are refused', async t => {
  const used = new Response(bytes)
  await used.arrayBuffer()
  for (const [input, message] of [
    [new Response('gone', { status: 404, statusText: 'Not Found' }), /404 Not Found/],
    [used, /read already/],
    [new URL('https://example.invalid/a?secret'), /^This https: URL[^?]*Response$/],
    ['https://example.invalid/a?secret', /^An HTTP URL[^?]*Response$/],
    [urlOf('site.aar').href, /URL in a string/],
    [Promise.resolve(bytes), /await it/],
  ])
    t.match(await failureOf(pathsIn(input)), { code: 'AAR_INVALID_ARGUMENT', message })
  t.equal(await codeOf(pathsIn(new Response(null))), 'AAR_TRUNCATED')
  t.match(await failureOf(aar.openDmgReader(new Response(bytes))), { message: /cannot be read at an offset/ })
})

t.test('a directory in place of a file is named in the error', async t => {
  const path = import.meta.dirname
  for (const call of [pathsIn, aar.testArchive, aar.readKeyFile, aar.readPasswordFile])
    t.match(await failureOf(call(path)), { code: 'EISDIR', path, message: path })
  t.match(await failureOf(aar.compressFile(path, urlOf('no.lzfse'))), { code: 'EISDIR', message: /use createArchive$/ })
})

t.test('a web stream is cancelled when the job fails, even while it stalls', async t => {
  let cancelled = 0
  const stalling = () => new ReadableStream({ cancel: () => void cancelled++ })
  t.equal(await codeOf(pathsIn(stalling(), { pasword: 'x' })), 'AAR_INVALID_ARGUMENT')
  const stopping = new AbortController()
  setTimeout(() => stopping.abort(), 20)
  t.equal(await codeOf(pathsIn(new Response(stalling()), { signal: stopping.signal })), 'ABORT_ERR')
  t.equal(cancelled, 2)
})

t.test('file URLs count wherever paths do', async t => {
  const root = scratch(t, { 'site/a': 'text', 'site/key': aar.generateKey() })
  const url = name => pathToFileURL(join(root, name))
  const key = await aar.readKeyFile(url('site/key'))
  await aar.createArchive(url('site'), url('site/x.aar'), { ignoreFiles: [url('site/key')], spoolDirectory: url('.') })
  await aar.convertArchive(url('site/x.aar'), url('site/x.aar'), { algorithm: 'lz4' })
  await aar.appendArchive(url('site'), url('site/x.aar'), { path: 'a' })
  t.same(await pathsIn(url('site/x.aar')), ['', 'a', 'a'])
  await aar.extractArchive(url('site/x.aar'), url('out'))
  t.same(await aar.verifyTree(url('site/x.aar'), url('out')), [])
  t.match(await aar.compressFile(url('out/a')), { output: join(root, 'out/a.lzfse') })
  await aar.encryptFile(url('out/a'), url('a.aea'), { key })
  await aar.decryptFile(url('a.aea'), url('out/b'), { key })
  t.equal(contents(join(root, 'out')).b, 'text')
  t.equal(await codeOf(aar.compressFile(url('out/a'), join(root, 'out/a'))), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(aar.createArchive(url('site'), url('y.aea'))), 'AAR_KEY_REQUIRED')
})

function webOutput(overrides) {
  const seen = { parts: [], ends: [] }
  const stream = new WritableStream({
    write: part => void seen.parts.push(part),
    close: () => void seen.ends.push('close'),
    abort: reason => void seen.ends.push(reason.code),
    ...overrides,
  })
  return { stream, seen }
}

t.test('a web WritableStream', async t => {
  for (const [directory, end, ends] of [
    [site, true, ['close']],
    [site, false, []],
    [join(site, 'missing'), true, ['ENOENT']],
    [join(site, 'missing'), false, []],
  ]) {
    const { stream, seen } = webOutput()
    const error = await failureOf(aar.createArchive(directory, stream, { end, blockSize: 1 << 16 }))
    const expected = directory === site ? [undefined, true] : ['ENOENT', false]
    t.same([error?.code, Buffer.concat(seen.parts).equals(bytes), seen.ends, stream.locked], [...expected, ends, false])
  }
  for (const method of ['write', 'close']) {
    const { stream } = webOutput({ [method]: () => Promise.reject(new Error('full')) })
    t.match(await failureOf(aar.createArchive(site, stream)), { message: 'full' }, method)
  }
})

t.test('a manifest that cannot be written fails the job before it writes or replaces anything', async t => {
  const root = scratch(t, { 'in/a': 'text', old: 'old' })
  for (const key of [undefined, aar.generateKey()]) {
    const { stream, seen } = webOutput()
    for (const output of [stream, join(root, 'old')])
      t.equal(
        await codeOf(aar.createArchive(join(root, 'in'), output, { key, manifest: join(root, 'no/x') })),
        'ENOENT',
      )
    t.same([seen.parts, contents(root)], [[], { in: null, 'in/a': 'text', old: 'old' }])
  }
})

t.test('with end: false, a server can still answer', async t => {
  const server = createServer(async (request, response) => {
    const [, name, algorithm] = request.url.split('/')
    const error = await failureOf(aar.createArchive(join(site, name), response, { end: false, algorithm }))
    if (error) response.writeHead(404)
    response.end(error?.code)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const get = path => fetch(`http://127.0.0.1:${server.address().port}${path}`)
  for (const path of ['/missing/lzfse', '/missing/none', '/a/lzfse', '//nothing'])
    t.equal((await get(path)).status, 404, path)
  t.same(await pathsIn(await get('//lzfse')), ['', 'a', 'big'])
})

t.test('with end: false, several jobs share an output, and its failures count', async t => {
  const parts = []
  const take = (part, done) => void (parts.push(part), setImmediate(done))
  for (const output of [
    new Writable({ write: (part, _, done) => take(part, done) }),
    new StreamxWritable({ write: take }),
  ]) {
    for (let job = 0; job < 12; job++) await aar.compressFile(noise(20_000, job), output, { end: false })
    t.same([output.destroyed, output.listenerCount('drain')], [false, 0])
    await once(output.end(), 'finish')
    t.equal(aar.decompressSync(Buffer.concat(parts.splice(0))).length, 240_000)
  }
  const failing = new Writable({ write: (_part, _encoding, done) => setImmediate(done, new Error('full')) })
  t.match(await failureOf(aar.compressFile(noise(9), failing, { end: false })), { message: 'full' })
  const closing = new PassThrough().once('readable', () => closing.destroy())
  t.equal(await codeOf(aar.createArchive(site, closing, { end: false })), 'ERR_STREAM_PREMATURE_CLOSE')
})

t.test('outputs that are refused', async t => {
  const [tree, locked] = [scratch(t, { a: 'a' }), new WritableStream()]
  locked.getWriter()
  for (const [run, message] of [
    [() => aar.createArchive(tree, ''), 'The output must be a path, not an empty string'],
    [() => aar.createArchive(tree, {}), 'The output must be a path or a writable stream, not an object'],
    [() => aar.createArchive(tree, locked), 'locked to another writer'],
    [() => aar.appendArchive(tree, new PassThrough()), 'The archive must be a path, not an object'],
    [() => aar.compressFile(Buffer.from('text')), 'output is required unless the input is a path'],
    [() => aar.createOutputStream(1), 'path must be a string or process.stdout, not a number'],
  ])
    t.match(await failureOf(run), { code: 'AAR_INVALID_ARGUMENT', message }, message)
  t.strictSame(contents(tree), { a: 'a' })
})

t.test('with end: false, an output that is destroyed already fails the job', async t => {
  const write = output => failureOf(aar.compressFile(Buffer.from('text'), output, { end: false }))
  const [failure, closed, failed] = [new Error('earlier'), new PassThrough(), new PassThrough()]
  await Promise.all([once(closed.destroy(), 'close'), once(failed.destroy(failure), 'error')])
  t.match(await write(closed), { code: 'ERR_STREAM_PREMATURE_CLOSE', message: 'Premature close' })
  t.equal(await write(failed), failure)
})

t.test('a random-access source that breaks its contract is refused', async t => {
  for (const [read, code, message] of [
    [() => bytes, 'AAR_INVALID_ARGUMENT', `gave ${bytes.length}: does it ignore the range?`],
    [() => 'text', 'AAR_INVALID_ARGUMENT', /asked for \d+ bytes and gave a string/],
    [() => Buffer.alloc(0), 'AAR_TRUNCATED', `a source that claims ${bytes.length} bytes`],
  ])
    t.match(await failureOf(aar.openBlockReader({ size: bytes.length, read })), { code, message })
})

t.test('a directory is not read at an offset, and is closed again', async t => {
  const handles = []
  editHandles(t, handle => handles.push(handle))
  t.match(await failureOf(aar.openBlockReader(site)), { code: 'AAR_INVALID_ARGUMENT', message: 'not a regular file' })
  t.strictSame(
    handles.map(({ fd }) => fd),
    [-1],
  )
})

t.test('a stream is refused where offsets are needed', async t => {
  const [out, key] = [scratch(t, { old: 'old' }), aar.generateKey()]
  const sealed = await through(file('a'), aar.createEncryptStream({ key }))
  t.match(await failureOf(aar.decryptFile(new Response(sealed), join(out, 'old'), { key, range: { length: 1 } })), {
    code: 'AAR_INVALID_ARGUMENT',
    message: 'A range can be read only from a file or a random-access source',
  })
  t.match(
    await failureOf(aar.extractArchive(new PassThrough().end(bytes), out, { manifest: urlOf('site.manifest') })),
    {
      code: 'AAR_INVALID_ARGUMENT',
      message: 'With a manifest, the archive must be a file or a random-access source',
    },
  )
  t.strictSame(contents(out), { old: 'old' })
})
