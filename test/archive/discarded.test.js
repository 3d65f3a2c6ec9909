import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { PassThrough } from 'node:stream'
import { ZipArchive } from 'archiver'
import t from 'tap'
import yazl from 'yazl'
import { archiveEntries, createEncodeStream, Header, listArchive } from 'aar-stream'
import { archive, file } from '../support/archive.js'
import { failureOf, gather, through } from '../support/streams.js'

const bytes = archive(file('a'), file('b'), file('c'))
const advice = { code: 'AAR_INVALID_ARGUMENT', message: /was discarded: .*await pipeline/ }

async function forEachEntry(visit) {
  for await (const entry of archiveEntries(bytes)) visit(entry)
}

t.test('a loop that does not wait for a piped body fails', async t => {
  const [zip, other] = [new yazl.ZipFile(), new ZipArchive()]
  for (const visit of [
    ({ body }) => body.pipe(new PassThrough()),
    ({ body }) => body.on('data', () => {}),
    ({ body, header }) => zip.addReadStream(body, header.path),
    ({ body, header }) => other.append(body, { name: header.path }),
  ])
    t.match(await failureOf(forEachEntry(visit)), advice)
})

t.test('a body that is read too late fails its reader', async t => {
  const [first, second] = await gather(archiveEntries(bytes))
  t.match(await failureOf(first.body.toArray()), advice)
  t.match(await once(second.body.pipe(new PassThrough()), 'error'), [advice])
  const program = `import { archiveEntries } from 'aar-stream'
    let last
    for await (last of archiveEntries(process.stdin));
    last.body.on('data', () => {})`
  const { status, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', program], { input: bytes })
  t.match([status, String(stderr)], [1, advice.message])
})

t.test('draining a body, or listening for its error, lets the loop go on', async t => {
  const failed = []
  await forEachEntry(({ body }) => body.resume())
  await forEachEntry(({ body }) => failed.push(failureOf(body.toArray())))
  t.match(await Promise.all(failed), [advice, advice, advice])
})

t.test('null in an entry is absent', async t => {
  const nulls = { type: null, size: null, linkTarget: null, mode: null, mtime: null, xattrs: null, acl: null }
  const entries = [{ path: 'a', data: ['text'] }, { path: 'b' }, { path: 'c', type: 'directory' }]
  const encoded = await through(
    entries.map(entry => ({ ...nulls, data: null, ...entry })),
    createEncodeStream(),
  )
  t.same(encoded, await through(entries, createEncodeStream()))
  t.equal((await listArchive(encoded))[0].size, 4)
  t.equal(new Header({ path: 'a', mode: 0o644 }).with({ mode: null }).mode, undefined)
})
