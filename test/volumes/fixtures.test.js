// Every sample gives the entries in its manifest.
import fs from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { gunzipSync } from 'node:zlib'
import t from 'tap'
import * as aar from 'aar-stream'
import { commandIn } from '../support/command.js'
import { inChunksOf, sha256 } from '../support/data.js'
import { fixturePath, manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { buildHfs } from '../support/hfs.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'
import { scratch } from '../support/tree.js'

const describe = bytes => ({ size: bytes.length, sha256: sha256(bytes) })
const unverifiedFiles = /^type(5|13)\.bin$/

/** A stream also reads the files that the manifest does not vouch for, so it fails after its last entry. */
async function* upToKnownFailure(source) {
  try {
    yield* source
  } catch (error) {
    if (!unverifiedFiles.test(error.path)) throw error
  }
}

/** In the manifest's terms, with the first name of each hard link. */
async function entriesIn(source) {
  const [found, shared] = [{}, new Map()]
  for await (const entry of upToKnownFailure(source)) {
    const { header } = entry
    const { path, type, mode, mtime, linkTarget: target } = header
    if (path === '' || unverifiedFiles.test(path)) continue
    const cluster = header.get('HLC')?.value
    const own = type === 'file' && header.has('DAT') ? describe(await entry.bytes()) : {}
    const attributes = Object.fromEntries([...(await entry.xattrs())].map(([name, bytes]) => [name, describe(bytes)]))
    if (cluster !== undefined && !shared.has(cluster)) shared.set(cluster, { ...own, attributes })
    const rest = shared.get(cluster) ?? { ...own, attributes }
    found[path] = { type, mode, mtime: Math.floor(mtime / 1000), target, isLinked: cluster !== undefined, ...rest }
  }
  return found
}

function asFound({ path, type, mode, mtime, target, size, sha256, hardLink, attributes = {} }) {
  const shown = Object.fromEntries(Object.entries(attributes).filter(([name]) => !name.startsWith('com.apple.system.')))
  const data = type === 'file' ? { size, sha256 } : {}
  return [
    path,
    { type, mode: parseInt(mode, 8), mtime, target, isLinked: hardLink !== undefined, ...data, attributes: shown },
  ]
}

t.test('the images', needsFixtures(), async t => {
  const key = aar.generateKey()
  for (const { file, format, entries, password, map, fs: fileSystem, diskSha256 } of manifest('volumes')) {
    if (!entries) continue
    const [stored, path] = [readFixture('volumes', file), fixturePath('volumes', file)]
    const bytes = format === 'raw' ? gunzipSync(stored) : stored
    if (format === 'raw' && password) {
      t.match(await failureOf(aar.listArchive(bytes)), { code: 'AAR_UNSUPPORTED', message: /encrypted/ })
      continue
    }
    const ways = {
      'a file': () => aar.archiveEntries(path, { password }),
      'a stream': () => aar.archiveEntries(Readable.from(inChunksOf(bytes, 5000)), { password }),
      createVolumeStream: () => aar.entries(aar.createVolumeStream(bytes, { password })),
      'inside an encrypted archive': async () =>
        aar.archiveEntries(await through(bytes, aar.createEncryptStream({ key })), {
          key,
          resolvePassword: () => password,
        }),
    }
    for (const [way, open] of Object.entries(ways)) {
      t.strictSame(await entriesIn(await open()), Object.fromEntries(entries.map(asFound)), `${file}, ${way}`)
    }
    t.match((await gather(aar.inspect(bytes, { password }))).at(-1), {
      kind: 'disk',
      map,
      volumes: [{ index: 0, fileSystem }],
    })
    if (format === 'raw' || !diskSha256) continue
    const reader = await aar.openDmgReader(path, { password })
    t.equal(sha256(await reader.read(0, reader.size)), diskSha256)
    await reader.close()
  }
})

t.test('compressed files that macOS wrote', needsFixtures(), async t => {
  for (const { file, format, decmpfs, decodedSize, decodedSha256 } of manifest('volumes').filter(
    ({ decmpfs }) => decmpfs,
  )) {
    const header = Buffer.from('fpmc'.padEnd(16, '\0'))
    header.writeUInt32LE(decmpfs, 4)
    header.writeUInt32LE(decodedSize, 8)
    const bytes = readFixture('volumes', file)
    const xattrs =
      format === 'decmpfs-fork'
        ? { 'com.apple.decmpfs': header, 'com.apple.ResourceFork': bytes }
        : { 'com.apple.decmpfs': Buffer.concat([header, bytes]) }
    const entry = await aar.readEntry(buildHfs([{ path: 'a', flags: 0x20, xattrs }]), 'a')
    t.same([sha256(await entry.bytes()), entry.header.flags, (await entry.xattrs()).size], [decodedSha256, 0, 0], file)
  }
})

t.test('passwords', needsFixtures(), async t => {
  const image = fixturePath('volumes', 'encrypted-aes256.dmg')
  for (const open of [
    aar.listArchive,
    aar.readDmgInfo,
    aar.openDmgReader,
    (...parameters) => gather(aar.createDmgStream(...parameters)),
  ]) {
    t.same(
      [await codeOf(open(image)), await codeOf(open(image, { password: 'wrong' }))],
      ['AAR_KEY_REQUIRED', 'AAR_WRONG_KEY'],
    )
  }
  t.equal(await codeOf(aar.listArchive(image, { password: 'test123', key: aar.generateKey() })), 'AAR_WRONG_KEY')
  t.equal(
    await codeOf(aar.listArchive(fixturePath('volumes', 'hfsplus-gpt-links.dmg'), { password: 'x' })),
    'AAR_UNKNOWN_FORMAT',
  )
})

t.test('the command', needsFixtures(), async t => {
  const root = scratch(t, {
    'x.dmg': readFixture('volumes', 'hfsplus-gpt-links.dmg'),
    'types.dmg': readFixture('volumes', 'hfsplus-decmpfs-types.dmg'),
  })
  const run = commandIn(root)
  t.match(run('extract x.dmg -d out'), { status: 0 })
  t.same(
    [fs.statSync(join(root, 'out/file_hardlink1')).nlink, fs.readlinkSync(join(root, 'out/directory_symboliclink1'))],
    [2, '/Volumes/hfsplus_test/testdir1'],
  )
  t.match(run('verify x.dmg -d out -exclude-field uid,gid'), { status: 0 })
  t.match(run('test x.dmg'), { status: 0, stdout: / 0 had nothing to check against/ })
  t.match(run('decompress x.dmg -allow-trailing-bytes'), {
    status: 1,
    stdout: /^$/,
    stderr: /is a disk image.*aar dmg/,
  })
  t.equal(run('encrypt x.dmg -o x.dmg.aea -key k -key-gen').status, 0)
  t.match(run('info x.dmg.aea -key k').stdout, /Encrypted Archive.*Disk image.*GPT.*volume 0: hfsplus_test, HFS\+/s)
  t.ok(run('dmg x.dmg.aea -key k').bytes.equals(run('dmg x.dmg').bytes))
  t.match(run(['list', fixturePath('volumes', 'encrypted-aes256.dmg'), '-password-value', 'test123']), {
    status: 0,
    lines: ['.'],
  })
  const { status, stderr } = run('extract types.dmg -d types')
  t.same(
    [
      status,
      stderr.match(/type5\.bin/g)?.length,
      fs.readdirSync(join(root, 'types')).filter(name => unverifiedFiles.test(name)),
      /recovered 1\d/.test(stderr),
    ],
    [1, 1, [], true],
    stderr,
  )
})
