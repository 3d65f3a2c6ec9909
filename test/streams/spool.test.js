import { promises, readdirSync, readFileSync, readlinkSync } from 'node:fs'
import t from 'tap'
import { spooled } from '#lib/streams/spool.js'
import { collect, inChunksOf, prose, sha256 } from '../support/data.js'
import { needs } from '../support/fixtures.js'
import { failureOf } from '../support/streams.js'
import { contents, editHandles, replaceCall, scratch, systemError } from '../support/tree.js'

const large = Buffer.alloc(10 * 2 ** 20, prose(50_000))

function openFilesIn(directory) {
  const paths = readdirSync('/proc/self/fd').map(name => `/proc/self/fd/${name}`)
  return paths.filter(path => {
    try {
      return readlinkSync(path).startsWith(directory)
    } catch {
      return false
    }
  })
}

t.test('a small input never touches the directory', async t => {
  const replay = async function* (bytes, size) {
    yield Buffer.from(`${size}:`)
    yield* bytes
  }
  const result = await collect(
    spooled(inChunksOf(Buffer.from('hello'), 2), { spoolDirectory: '/no/such/place' }, replay),
  )
  t.equal(result.toString(), '5:hello')
})

t.test(
  'a large one goes to a file with no name and no plaintext',
  needs('/proc', process.platform === 'linux'),
  async t => {
    const spoolDirectory = t.testdir()
    const replay = async function* (bytes, size) {
      t.equal(size, large.length)
      t.same(readdirSync(spoolDirectory), [])
      const onDisk = readFileSync(openFilesIn(spoolDirectory)[0])
      t.ok(onDisk.length > 2 ** 20)
      t.notOk(onDisk.includes(large.subarray(0, 16)))
      yield* bytes
    }
    t.equal(sha256(await collect(spooled(inChunksOf(large, 100_000), { spoolDirectory }, replay))), sha256(large))
    t.same(openFilesIn(spoolDirectory), [])

    const failure = new Error('upstream')
    const failing = async function* () {
      yield large
      throw failure
    }
    t.equal(await failureOf(collect(spooled(failing(), { spoolDirectory }, replay))), failure)
    t.same(openFilesIn(spoolDirectory), [])
  },
)

t.test('a directory that cannot be written is reported', async t => {
  const error = await failureOf(collect(spooled([large], { spoolDirectory: '/no/such/place' }, bytes => bytes)))
  t.equal(error.code, 'ENOENT')
})

t.test('a file that cannot be unlinked is closed, with nothing written to it', async t => {
  const [spoolDirectory, handles] = [scratch(t), []]
  editHandles(t, handle => handles.push(handle))
  replaceCall(t, promises, 'unlink', () => Promise.reject(systemError('EPERM', 'unlink')))
  const error = await failureOf(collect(spooled([large], { spoolDirectory }, bytes => bytes)))
  t.match(error, { code: 'EPERM', message: 'unlink failed' })
  t.strictSame([handles.map(({ fd }) => fd), Object.values(contents(spoolDirectory))], [[-1], ['']])
})
