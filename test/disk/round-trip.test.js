import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { createArchive, extractArchive, generateKey, verifyTree } from 'aar-stream'
import { mixed, seeded } from '../support/data.js'
import { needsXattrs, scratch, snapshot, xattr } from '../support/tree.js'
import { codeOf } from '../support/streams.js'

const NOBODY = 65534
const names = [
  'a',
  'A',
  '..a',
  ' ',
  '-rf',
  'a\\b',
  'c:',
  'new\nline',
  '\x1b[2J',
  '\xc3\xa9',
  'e\xcc\x81',
  '\xff\xfe',
  'NUL',
  'x'.repeat(250),
]

/** Paths are latin1, so that they can hold any bytes. */
function growTree(root, seed) {
  const { below, pick, bytes } = seeded(seed)
  const at = path => Buffer.from(root + path, 'latin1')
  const [directories, files, all] = [[''], [], []]
  for (let count = 0; count < 60; count++) {
    const path = `${pick(directories)}/${pick(names)}${below(3) || ''}`
    if (all.includes(path) || path.length > 2000) continue
    const kind = pick(['directory', 'directory', 'file', 'file', 'file', 'copy', 'hard link', 'link'])
    all.push(path)
    if (kind === 'directory') directories.push(path)
    if (kind === 'directory') fs.mkdirSync(at(path))
    else if (kind === 'link') fs.symlinkSync(Buffer.from(pick(names), 'latin1'), at(path))
    else if (kind === 'hard link' && files.length > 0) fs.linkSync(at(pick(files)), at(path))
    else {
      const data =
        kind === 'copy' && files.length > 0
          ? fs.readFileSync(at(pick(files)))
          : mixed(pick([0, 0, 1, 300, 5000, 70_000]), path)
      fs.writeFileSync(at(path), data)
      files.push(path)
    }
    const mayHaveXattrs = kind === 'directory' && isText(path)
    if (mayHaveXattrs) xattr().setAttributeSync(at(path).toString(), `user.com.example.${below(5)}`, bytes(below(40)))
  }
  // Attributes cannot be reached through a name that is not UTF-8.
  for (const path of files.filter(path => isText(path) && fs.statSync(at(path)).nlink === 1)) {
    if (below(2)) xattr().setAttributeSync(at(path).toString(), 'user.com.apple.FinderInfo', bytes(32))
  }
  for (const path of all.reverse()) {
    fs.lutimesSync(at(path), 0, below(2e9) + below(1e6) / 1e6)
    const stats = fs.lstatSync(at(path))
    if (stats.isDirectory()) fs.chmodSync(at(path), pick([0o755, 0o555, 0o500, 0o1777]))
    if (stats.isFile()) fs.chmodSync(at(path), pick([0o644, 0o444, 0o400, 0o777]))
  }
}

const isText = path => !path.includes('\xff')

const ways = [
  ...['lzfse', 'lz4', 'zlib', 'lzma', 'lzbitmap', 'lzvn', 'none'].map(algorithm => ({ algorithm, blockSize: 65_536 })),
  { deduplicate: true },
  { key: generateKey() },
]

async function roundTrips(t, user) {
  for (const [index, options] of ways.entries()) {
    const root = scratch(t, { in: null })
    const [source, packed, out] = ['in', 'packed', 'out'].map(name => join(root, name))
    growTree(source, `${user} ${index}`)
    await createArchive(source, packed, options)
    // The second time, everything exists, and some of it is read-only.
    for (const time of ['first', 'second']) {
      await extractArchive(packed, out, { key: options.key })
      t.same(
        snapshot(out, { withXattrs: true }),
        snapshot(source, { withXattrs: true }),
        `${Object.entries(options)[0][0]} ${options.algorithm ?? ''}, ${time} time`,
      )
    }
    t.same(await verifyTree(packed, out, { key: options.key }), [])
  }
}

t.test('random trees come back unchanged', needsXattrs(), t => roundTrips(t, 'first'))

t.test('also for an ordinary user', needsXattrs(), async t => {
  // Everything has been loaded by now, so the checkout need not be readable.
  if (process.geteuid() === 0) {
    process.setegid(NOBODY)
    process.seteuid(NOBODY)
  }
  try {
    await roundTrips(t, 'ordinary')

    const root = scratch(t, { 'in/secret/a': 'a', 'in/unreadable': 'b', 'in/z': 'z' })
    for (const name of ['secret', 'unreadable']) fs.chmodSync(join(root, 'in', name), 0)
    const pack = filter => createArchive(join(root, 'in'), join(root, 'packed'), { filter })
    t.equal(await codeOf(pack()), 'EACCES')
    t.match(await pack({ searchFail() {} }), { entries: 3, failures: 2 })
  } finally {
    process.seteuid(process.getuid())
    process.setegid(process.getgid())
  }
})
