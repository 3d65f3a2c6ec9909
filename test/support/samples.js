// Small archives with every kind of entry and field.
import { createHash } from 'node:crypto'
import { compressSync, createEncodeStream, Header } from '#lib/index.js'
import { prose } from './data.js'
import { through } from './streams.js'

export const archiveOf = entries => through(entries, createEncodeStream())

const uint = (key, value) => ({ key, type: 'uint', value })

export const sampleXattrs = { 'com.example.colour': 'red', empty: '' }
export const sampleAcl = [{ type: 1, flags: 16n, permissions: 6n, qualifierType: 'U', qualifier: 'nobody' }]

const text = prose(60)
const digest = { key: 'SH2', type: 'hash', value: createHash('sha256').update(text).digest() }

export const sampleEntries = [
  { path: '', type: 'directory', mode: 0o755 },
  { path: 'd', type: 'directory', mode: 0o500, mtime: new Date(1e12), uid: 501, gid: 20, flags: 0 },
  { path: 'd/text', data: text, mode: 0o644, mtime: new Date(15e11), fields: [digest, uint('SIZ', text.length)] },
  { path: 'd/tagged', data: 'tagged', xattrs: sampleXattrs, acl: sampleAcl, fields: [{ key: 'XYZ', type: 'flag' }] },
  { path: 'd/up', linkTarget: '..' },
  { path: 'one', data: 'shared', fields: [uint('HLC', 0), uint('SLC', 0)] },
  { path: 'two', data: 'shared', fields: [uint('HLC', 0)] },
  { path: 'three', type: 'hardlink', linkTarget: 'one' },
  { path: 'link', linkTarget: 'd/up/d/text', mtime: new Date(1e12) },
]

export const sampleArchive = await archiveOf(sampleEntries)

/** A section of a system update, which holds an archive to extract (`'E'`) or one of fix-ups (`'O'`). */
export const sectionOf = (data, operation = 'E') => ({
  type: 'metadata',
  data,
  fields: [uint('YOP', operation.charCodeAt(0))],
})

export const nestedArchive = await archiveOf([
  sectionOf(await archiveOf([sectionOf(await archiveOf(sampleEntries.slice(1, 3)))])),
  sectionOf(compressSync(await archiveOf(sampleEntries.slice(5, 7)), { blockSize: 64 })),
  sectionOf(await archiveOf([{ path: 'one', mode: 0o600 }]), 'O'),
])

/** The start of an archive whose one file declares this size, or whose blob with another key does. */
export async function startOfFile(size, key = 'DAT') {
  const header = new Header({ path: 'huge', fields: [{ key, type: 'blob', value: size }] })
  const encoder = createEncodeStream()
  encoder.write({ kind: 'header', header })
  for await (const bytes of encoder) return bytes
}
