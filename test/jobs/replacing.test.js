// Windows does not replace a file that is open, so no job may hold one at its rename.
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { appendArchive, convertArchive, createArchive, generateKey, listArchive } from 'aar-stream'
import { interceptFiles } from '../contract/file-system.js'
import { noise } from '../support/data.js'
import { needs } from '../support/fixtures.js'
import { scratch } from '../support/tree.js'

const DESCRIPTORS = '/proc/self/fd'

const isOpen = path =>
  fs.readdirSync(DESCRIPTORS).some(number => {
    const link = join(DESCRIPTORS, number)
    return fs.existsSync(link) && fs.readlinkSync(link) === path
  })

const key = generateKey()

const jobs = {
  append: ({ tree, file }) => appendArchive(tree, file, { path: 'small' }),
  'append with a manifest': ({ tree, file, manifest }) => appendArchive(tree, file, { path: 'small', manifest }),
  'append to an empty file': ({ tree, file }) => (fs.truncateSync(file), appendArchive(tree, file)),
  convert: ({ file }) => convertArchive(file, file),
  'convert from a stream': ({ file }) => convertArchive(fs.createReadStream(file, { autoClose: false }), file),
  'convert through a manifest': ({ file, manifest }) => convertArchive(file, file, { from: { manifest } }),
  'convert and encrypt': ({ file, manifest }) => convertArchive(file, file, { from: { manifest }, key }),
}

async function prepare(t) {
  const root = fs.realpathSync(scratch(t, { 'in/large': noise(6 << 20), 'in/small': 'text' }))
  const [tree, file, manifest] = ['in', 'x.aar', 'x.manifest'].map(name => join(root, name))
  await createArchive(tree, file, { manifest, algorithm: 'lz4', blockSize: 1 << 16 })
  return { tree, file, manifest }
}

for (const [name, job] of Object.entries(jobs)) {
  t.test(name, needs(DESCRIPTORS, fs.existsSync(DESCRIPTORS)), async t => {
    const paths = await prepare(t)
    const seen = []
    t.teardown(interceptFiles(kind => kind === 'rename' && seen.push(isOpen(paths.file))))
    await job(paths)
    t.equal(seen[0], false)
  })
}

t.test('an append whose manifest fails neither hangs nor replaces the archive', async t => {
  const { tree, file } = await prepare(t)
  await t.rejects(appendArchive(tree, file, { path: 'small', manifest: join(tree, 'missing/x') }), { code: 'ENOENT' })
  t.equal((await listArchive(file)).length, 3)
})
