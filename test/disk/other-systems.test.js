// The rules for Windows and for FAT, with the platform passed in. test/systems/ tests the real systems.
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { createManifest, Header, listArchive, verifyTree } from '#lib/index.js'
import { renameRules, exactRules } from '#lib/cli/path-rules.js'
import { Capabilities } from '#lib/disk/capabilities.js'
import { scratch } from '../support/tree.js'

async function asWindows(work) {
  const { platform } = process
  Object.defineProperty(process, 'platform', { value: 'win32' })
  try {
    return await work()
  } finally {
    Object.defineProperty(process, 'platform', { value: platform })
  }
}

t.test('modes and link targets are changed on Windows only', async t => {
  const root = scratch(t, { 'in/d/file': '', 'in/link': { link: 'd\\file' }, 'in/read-only': '' })
  const [tree, manifest] = [join(root, 'in'), join(root, 'manifest')]
  for (const [path, mode] of Object.entries({ '': 0o777, d: 0o700, 'd/file': 0o666, 'read-only': 0o400 })) {
    fs.chmodSync(join(tree, path), mode)
  }
  async function stored() {
    await createManifest(tree, manifest, { threads: 1, fields: 'MOD' })
    return (await listArchive(manifest)).map(({ mode, linkTarget }) => linkTarget ?? mode)
  }
  t.strictSame(await stored(), [0o777, 0o700, 0o666, 'd\\file', 0o400])
  t.strictSame(await asWindows(() => verifyTree(manifest, tree, { threads: 1 })), [], 'a stored backslash is no change')
  t.strictSame(await asWindows(stored), [0o755, 0o755, 0o644, 'd/file', 0o444])
})

t.test('a backslash in a selection is a separator on Windows only', async t => {
  for (const [platform, isSeparator] of Object.entries({ win32: true, linux: false })) {
    const rules = exactRules('-include-path', ['a\\b'], platform)
    t.equal(rules.matches(['a/b']), isSeparator)
    t.ok(rules.matches(['a\\b']), 'a name with a backslash can still be chosen')
    t.equal(rules.unmatched.size, 0)
    t.equal(renameRules(['a\\b', 'c\\d'], platform).rename('a/b/e'), isSeparator ? 'c/d/e' : undefined)
  }
})

const [EXT4, FAT, EXFAT, FUSE] = [0xef53, 0x4d44, 0x2011bab0, 0x65735546]
const EVEN = 1_700_000_000_000_000_000n
const [ODD, HUNDREDTH, FINE] = [EVEN + 1_000_000_000n, EVEN + 10_000_000n, EVEN + 123_456_700n]

function diskOf(platform, type, ...samples) {
  const disk = new Capabilities(type, platform)
  for (const sample of samples)
    disk.add({ dev: 0x801n, mode: 0o100777n, uid: 0n, gid: 0n, mtimeNs: EVEN, ctimeNs: EVEN, ...sample })
  return disk
}

const headerOf = (nanoseconds, mode = 0o644) => {
  const value = { seconds: nanoseconds / 1_000_000_000n, nanoseconds: Number(nanoseconds % 1_000_000_000n) }
  return new Header({ path: 'file', mode, fields: [{ key: 'MTM', type: 'time', value }] })
}

t.test('which attributes a disk can store', async t => {
  // Each row has the disk, its step in microseconds, and the fields that it lacks.
  for (const [name, [disk, step, lacking]] of Object.entries({
    ext4: [diskOf('linux', EXT4, { ctimeNs: FINE }), 0n, []],
    'ext4 with small inodes': [diskOf('linux', EXT4, { ctimeNs: ODD }), 1_000_000n, []],
    FAT: [diskOf('linux', FAT, {}, { mode: 0o100555n }), 2_000_000n, ['MOD', 'UID']],
    exFAT: [diskOf('linux', EXFAT, {}, { mtimeNs: HUNDREDTH }), 10_000n, ['MOD', 'UID']],
    'exFAT through FUSE': [diskOf('linux', FUSE, { ctimeNs: ODD }), 1_000_000n, ['MOD', 'UID']],
    'a FUSE disk with modes': [diskOf('linux', FUSE, { ctimeNs: ODD }, { mode: 0o100644n }), 1_000_000n, []],
    sshfs: [diskOf('linux', FUSE, { ctimeNs: ODD, dev: 50n }), 1_000_000n, []],
    'HFS+': [diskOf('darwin', 25, { ctimeNs: ODD }), 1_000_000n, []],
    'exFAT on a Mac': [diskOf('darwin', 30, { ctimeNs: HUNDREDTH }), 10_000n, ['MOD', 'UID']],
    NTFS: [diskOf('win32', 0, { ctimeNs: FINE }), 5n, ['MOD', 'UID']],
  })) {
    const found = headerOf(EVEN)
    const explainsOffset = microseconds => disk.explains('MTM', headerOf(EVEN + microseconds * 1000n), found)
    t.strictSame([step - 1n, 1n - step, step, -step].map(explainsOffset), [step > 0, step > 0, false, false], name)
    const explained = ['MOD', 'UID', 'SIZ'].filter(key => disk.explains(key, headerOf(EVEN, 0o700), found))
    t.strictSame(explained, lacking, name)
  }
  t.notOk(diskOf('win32', 0, { ctimeNs: FINE }).explains('MOD', headerOf(EVEN, 0o444), headerOf(EVEN)), 'read-only')
})

t.test('round times and equal modes hide no difference on a disk with finer precision', async t => {
  const root = scratch(t, { 'in/file': '' })
  const [tree, path, manifest] = ['in', 'in/file', 'manifest'].map(name => join(root, name))
  fs.utimesSync(path, 0, 1.7e9 + 0.001)
  await createManifest(tree, manifest)
  for (const changed of [path, tree]) {
    fs.chmodSync(changed, 0o777)
    fs.utimesSync(changed, 0, 1.7e9)
  }
  t.strictSame(await verifyTree(manifest, tree), [{ path: 'file', kind: 'changed', fields: ['MOD', 'MTM'] }])
})
