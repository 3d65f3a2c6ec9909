import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import fs from 'node:fs/promises'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import t from 'tap'
import { createEncryptedFileStream, createEncryptStream } from '#lib/index.js'
import { noise, prose } from '../support/data.js'
import { decrypt, encrypt, key, openFilesIn, profileKeys } from '../support/encryption.js'
import { needs, needsTool } from '../support/fixtures.js'
import { failureOf } from '../support/streams.js'

const needsProc = needs('/proc', process.platform === 'linux')
const large = Buffer.alloc(11 * 2 ** 20, prose(50_000))
const quickly = { algorithm: 'none', checksum: 'none', threads: 1 }
const diskFull = Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
const leftIn = directory => [...readdirSync(directory), ...openFilesIn(directory)]

/** Makes `open` fail, or the `nth` call of a method of each file that it opens. */
function fillDisk(t, method, nth = 1) {
  const { open } = fs
  t.teardown(() => (fs.open = open))
  fs.open = async (...parameters) => {
    if (method === 'open') throw diskFull
    const handle = await open(...parameters)
    const original = handle[method].bind(handle)
    let calls = 0
    handle[method] = async (...parameters) => {
      const result = await original(...parameters)
      if (++calls === nth) throw diskFull
      return result
    }
    return handle
  }
}

t.test('the spool has no name and no plaintext, and is gone however the stream ends', needsProc, async t => {
  const spoolDirectory = t.testdir()
  const failure = new Error('upstream')
  for (const ending of ['success', 'error', 'abort', 'no reader']) {
    const controller = new AbortController()
    // Profile 0 is the hard case, since its archive is plaintext.
    const stream = createEncryptStream({
      ...profileKeys[0].write,
      ...quickly,
      spoolDirectory,
      signal: controller.signal,
    })
    const source = async function* () {
      yield large
      while (openFilesIn(spoolDirectory).length === 0 || readFileSync(openFilesIn(spoolDirectory)[0]).length === 0) {
        await new Promise(setImmediate)
      }
      t.same(readdirSync(spoolDirectory), [])
      t.notOk(readFileSync(openFilesIn(spoolDirectory)[0]).includes(large.subarray(0, 16)))
      if (ending === 'error') throw failure
      if (ending === 'abort') controller.abort()
    }
    const closed = new Promise(resolve => stream.on('close', resolve))
    const error = await failureOf(
      pipeline(source, stream, async chunks => {
        for await (const chunk of chunks) if (chunk && ending === 'no reader') throw failure
      }),
    )
    await closed
    t.equal(
      error?.name === 'AbortError' ? 'aborted' : error,
      { success: undefined, abort: 'aborted', error: failure, 'no reader': failure }[ending],
    )
    t.same(leftIn(spoolDirectory), [], ending)
  }
})

t.test('a kill leaves no spool', needsProc, async t => {
  const spoolDirectory = t.testdir()
  const options = { key: key.toString('hex'), ...quickly, spoolDirectory }
  const script = `import { createEncryptStream } from '#lib/index.js'
    process.stdin.pipe(createEncryptStream(${JSON.stringify(options)})).resume()`
  const child = spawn(process.execPath, ['--input-type=module', '-e', script], {
    cwd: import.meta.dirname,
    env: {},
    stdio: ['pipe', 'ignore', 'inherit'],
  })
  // Backpressure means that the child has spooled most of this by the time it has all been written.
  await new Promise(written => child.stdin.write(Buffer.concat([large, large]), written))
  t.equal(openFilesIn(spoolDirectory, child.pid).length, 1)
  child.kill('SIGKILL')
  await once(child, 'close')
  t.same(readdirSync(spoolDirectory), [])
})

// The four writes of a small file are its segment, padding, cluster header and prologue.
for (const [method, nth] of [['open'], ['write', 1], ['write', 2], ['write', 3], ['write', 4], ['close']]) {
  t.test(`a full disk at ${method} ${nth ?? ''} leaves no file, and keeps the old one`, needsProc, async t => {
    const directory = t.testdir({ 'old.aea': 'old' })
    fillDisk(t, method, nth)
    for (const name of ['new.aea', 'old.aea']) {
      const stream = createEncryptedFileStream(join(directory, name), { key })
      t.equal(await failureOf(pipeline([noise(100)], stream)), diskFull)
    }
    t.same(leftIn(directory), ['old.aea'])
    t.equal(readFileSync(join(directory, 'old.aea'), 'utf8'), 'old')
  })
}

for (const method of ['open', 'write']) {
  t.test(`a full disk at the spool's ${method}`, needsProc, async t => {
    const spoolDirectory = t.testdir()
    fillDisk(t, method)
    t.equal(await failureOf(encrypt(large, { key, ...quickly, spoolDirectory })), diskFull)
    t.same(leftIn(spoolDirectory), [])
  })
}

t.test('the file stream needs no spool, and leaves nothing when it is aborted', needsProc, async t => {
  const directory = t.testdir()
  const path = join(directory, 'large.aea')
  const controller = new AbortController()
  const onProgress = ({ bytesOut }) => bytesOut > 2 ** 21 && controller.abort()
  const stream = createEncryptedFileStream(path, { key, ...quickly, onProgress, signal: controller.signal })
  t.equal((await once(stream.end(large), 'error'))[0].name, 'AbortError')
  t.same(leftIn(directory), [])

  await once(
    createEncryptedFileStream(path, { key, ...quickly, spoolDirectory: '/no/such/place' }).end(large),
    'finish',
  )
  t.same(leftIn(directory), ['large.aea'])
  t.ok((await decrypt(readFileSync(path), { key, threads: 1 })).equals(large))
})

t.test('a named pipe is written in order', needsTool('mkfifo'), async t => {
  const path = join(t.testdir(), 'pipe')
  spawnSync('mkfifo', [path])
  const [archive] = await Promise.all([
    fs.readFile(path),
    pipeline(['hello'], createEncryptedFileStream(path, { key })),
  ])
  t.equal(String(await decrypt(archive, { key })), 'hello')
})
