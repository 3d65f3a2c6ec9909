import t from 'tap'
import {
  compressSync,
  createDecodeStream,
  createDecompressStream,
  createEncodeStream,
  decompressSync,
  entries,
} from 'aar-stream'
import { archive, blob, directory, entry, file, letter, rawEntry, string, uint } from '../support/archive.js'
import { chunkings, sha256 } from '../support/data.js'
import { manifest, needsFixtures, readFixture } from '../support/fixtures.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'

const timeOf = field => field && { sec: Number(field.value.seconds), nsec: field.value.nanoseconds }
const present = object => Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined))

async function* asManifestRows(records) {
  for await (const entry of entries(records)) {
    const { magic, path, linkTarget: link, uid, gid, mode, flags } = entry.header
    const data = entry.header.has('DAT') ? await entry.bytes() : undefined
    const xattrs = [...(await entry.xattrs())].map(([name, value]) => ({
      name,
      size: value.length,
      sha256: sha256(value),
    }))
    yield present({
      ...{ magic, path, link, uid, gid, mode, flags, size: data?.length, sha256: data && sha256(data) },
      type: String.fromCharCode(Number(entry.header.get('TYP').value)),
      ctm: timeOf(entry.header.get('CTM')),
      mtm: timeOf(entry.header.get('MTM')),
      xattrs: xattrs.length > 0 ? xattrs : undefined,
    })
  }
}

t.test("every archive fixture gives its manifest's entries, and its exact bytes again", needsFixtures(), async t => {
  for (const row of manifest('aar').filter(({ decoded }) => decoded.isArchive)) {
    const bytes = readFixture('aar', row.file)
    const skipped = { offset: undefined, headerSize: undefined, entrySize: undefined, fields: undefined }
    const expected = row.entries.map(entry => present({ ...entry, ...skipped }))
    for (const [way, chunks] of chunkings(bytes)) {
      t.same(
        await gather(chunks, createDecompressStream(), createDecodeStream(), asManifestRows),
        expected,
        `${row.file}, ${way}`,
      )
    }
    const plain = decompressSync(bytes)
    t.ok(
      (await through(plain, createDecodeStream(), createEncodeStream())).equals(plain),
      `${row.file} is copied exactly`,
    )

    // Written from their values alone, the fields get the widths that Apple gave them.
    const narrowed = async function* (records) {
      for await (const record of records) {
        const fields = record.header.fields.map(field => ({ ...field, width: undefined }))
        yield record.kind === 'header' ? { ...record, header: record.header.with({ fields }) } : record
      }
    }
    t.ok((await through(plain, createDecodeStream(), narrowed, createEncodeStream())).equals(plain))
  }
})

t.test('unknown fields, odd widths, repeated keys and empty blobs are copied exactly', async t => {
  const bytes = archive(
    entry(
      '?',
      'odd',
      Buffer.from('\0\xff!*', 'latin1'),
      uint('UID', 1, 8),
      blob('ONE', 'x'),
      blob('NIL', ''),
      blob('ONE', 'yz'),
    ),
    rawEntry([letter('TYP', 'M')], 'YAA1'),
    file('large', Buffer.alloc(700_000, 1)),
  )
  for (const [way, chunks] of chunkings(bytes))
    t.ok((await through(chunks, createDecodeStream(), createEncodeStream())).equals(bytes), way)
  t.same(await gather([], createDecodeStream()), [], 'no bytes are an empty archive')
})

t.test("what Apple's reader refuses", async t => {
  const good = file('a')
  const cases = {
    'a wrong magic later on': archive(good, Buffer.from('AA02\x06\0')),
    'zeros after the end': archive(good, Buffer.alloc(8)),
    'a size below 6': Buffer.from('AA01\x05\0'),
    'an unknown type': entry('F', 'a', Buffer.from('KEYZ')),
    'a field that overruns': entry('F', 'a', Buffer.from('KEY4ab')),
    'a string that overruns': entry('F', 'a', Buffer.from('KEYP\x09\0ab')),
    'leftover bytes': entry('F', 'a', Buffer.from('KE')),
    'no TYP': rawEntry([string('PAT', 'a')]),
    'a PAT that is a number': rawEntry([letter('TYP', 'F'), uint('PAT', 1)]),
    'a DAT that is a number': entry('F', 'a', uint('DAT', 1)),
    'blobs beyond 2^48': entry('F', 'a', Buffer.from('DATC\0\0\0\0\0\0\x02\0')),
  }
  for (const [name, bytes] of Object.entries(cases))
    t.equal(await codeOf(gather(bytes, createDecodeStream())), 'AAR_CORRUPT', name)
})

t.test('other formats are named', async t => {
  const named = [
    [compressSync(file('a'), { blockSize: 100 }), /decompress it first/],
    [Buffer.from('PK\x03\x04....'), /Android/],
  ]
  for (const [bytes, message] of named)
    t.match(await failureOf(gather(bytes, createDecodeStream())), { code: 'AAR_UNKNOWN_FORMAT', message })
})

t.test('the filter', async t => {
  const bytes = archive(directory('d'), file('d/skipped'), file('d/kept', 'data'), file('short', 'data')).subarray(
    0,
    -1,
  )
  const calls = []
  const note = name => (header, detail) =>
    void calls.push([name, header.path, detail?.code ?? detail?.completed].join(' ').trim())
  const filter = {
    extractBegin: async header => (note('begin')(header), header.path === 'd/skipped' ? 'skip' : 'ok'),
    decodeReading: note('reading'),
    extractEnd: note('end'),
    extractFail: note('fail'),
  }
  t.match(await failureOf(gather(bytes, createDecodeStream({ filter }))), { code: 'AAR_TRUNCATED', path: 'short' })
  t.same(calls, [
    'begin d',
    'end d',
    'begin d/skipped',
    'begin d/kept',
    'reading d/kept 4',
    'end d/kept',
    'begin short',
    'reading short 3',
    'fail short AAR_TRUNCATED',
  ])

  const answering = answer => codeOf(gather(file('a'), createDecodeStream({ filter: { extractBegin: () => answer } })))
  t.same(await Promise.all(['cancel', false, 'Skip', 3].map(answering)), [
    'AAR_CANCELLED',
    'AAR_INVALID_ARGUMENT',
    'AAR_INVALID_ARGUMENT',
    undefined,
  ])
  t.equal(await codeOf(() => createDecodeStream({ filter: { extractbegin() {} } })), 'AAR_INVALID_ARGUMENT')
  t.equal(await codeOf(() => createDecodeStream({ filter: () => 'ok' })), 'AAR_INVALID_ARGUMENT')
})
