// Other readers vouch for the images that the tests build, and so for what has no real sample.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { contentsOf, manyEntries, sampleEntries } from '../support/apfs-reading.js'
import { buildApfs } from '../support/apfs.js'
import { noise } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'

const entries = [...sampleEntries, ...manyEntries(4)]
const md5 = bytes => createHash('md5').update(bytes).digest('hex')
const filesIn = entries => entries.filter(({ type = 'file' }) => type === 'file')
const digestsOf = entries => filesIn(entries).map(entry => [entry.path, md5(contentsOf(entry, entries))])

const one = [{ name: 'One', entries }]
const sealed = [{ name: 'Sealed', entries, sealed: true }]
const several = [...one, { name: 'Two', entries: [{ path: 'bin/tool', data: 'another' }] }]
const sparse = [{ entries: [{ path: 'sparse', data: Buffer.concat([Buffer.alloc(8192), noise(100)]) }] }]

const forBoth = {
  'deep trees and maps': [one, { recordsPerNode: 4, reversed: true, blocksPerExtent: 1 }],
  'several volumes': [several],
  'plain keys': [one, { plainKeys: true }],
  'large inode numbers': [one, { firstInode: 0x0fffffff00000010n }],
}
// Each reader lacks what only the other is given. Neither reads large blocks, or several versions of an object.
const for7Zip = { ...forBoth, 'a sealed volume': [sealed, { recordsPerNode: 4 }] }
const forLibfsapfs = {
  ...forBoth,
  holes: [sparse, { holes: 'marked' }],
  'a stale block 0': [one, { staleBlockZero: true }],
}

for (const [title, [volumes, options]] of Object.entries(for7Zip)) {
  t.test(`7-Zip reads ${title}`, needsTool('7zz'), async t => {
    // It does not support clones that share a whole stream.
    const directory = t.testdir({ 'image.apfs': buildApfs(volumes, { ...options, clones: 'blocks' }) })
    execFileSync('7zz', ['x', '-tapfs', '-oout', 'image.apfs'], { cwd: directory, stdio: 'pipe' })
    for (const [index, { entries }] of volumes.entries()) {
      const root = join(directory, 'out', volumes.length > 1 ? `Volume${index + 1}` : '')
      const found = filesIn(entries).map(({ path }) => [path, md5(readFileSync(join(root, path)))])
      t.same(found, digestsOf(entries))
      for (const { path, type, data, xattrs = {} } of entries) {
        if (type === 'symlink') t.equal(readlinkSync(join(root, path)), data)
        for (const [name, value] of Object.entries(xattrs)) {
          t.equal(md5(readFileSync(join(root, `${path}:${name}`))), md5(value), name)
        }
      }
    }
  })
}

for (const [title, [volumes, options]] of Object.entries(forLibfsapfs)) {
  t.test(`libfsapfs reads ${title}`, needsTool('fsapfsinfo'), async t => {
    const directory = t.testdir({ 'image.apfs': buildApfs(volumes, options) })
    for (const [index, { entries }] of volumes.entries()) {
      const flags = ['-f', `${index + 1}`, '-H', '-d', '-B', `${index}.body`]
      execFileSync('fsapfsinfo', [...flags, 'image.apfs'], { cwd: directory, stdio: 'pipe' })
      // Each path starts with the volume's UUID.
      const rows = readFileSync(join(directory, `${index}.body`), 'utf8')
        .replace(/\/\{.*?\}/g, '')
        .split('\n')
      const digests = new Map(rows.map(row => row.split('|').slice(0, 2).reverse()))
      const found = filesIn(entries).map(({ path }) => [path, digests.get(`/${path}`)])
      t.same(found, digestsOf(entries))
    }
  })
}
