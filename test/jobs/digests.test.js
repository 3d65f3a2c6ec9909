// Whatever reads an entry's data to its end checks its digests.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import t from 'tap'
import * as aar from 'aar-stream'
import { archive, blob, entry, file, hardlink, hash, symlink, uint } from '../support/archive.js'
import { commandIn } from '../support/command.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const digestOf = data => hash('SH2', createHash('sha256').update(data).digest())
const good = path => file(path, path, digestOf(path))
const damagedWith = data => archive(good('a'), file('bad', data, digestOf('other')), good('z'))
const output = () => join(scratch(t), 'out')
const converted = options => input => gather(input, aar.createDecodeStream(), aar.createConvertStream(options))

const eachEntry = read => async input => {
  for await (const entry of aar.archiveEntries(input)) await read(entry)
}

const readers = {
  extractArchive: input => aar.extractArchive(input, output(), { filter: { extractFail: () => 'skip' } }),
  'extractArchive, without the digest': input => aar.extractArchive(input, output(), { removeFields: 'SH2' }),
  testArchive: aar.testArchive,
  readEntry: input => aar.readEntry(input, 'bad'),
  appendArchive: input => aar.appendArchive(scratch(t), join(scratch(t, { x: input }), 'x')),
  verifyTree: input => aar.verifyTree(input, scratch(t)),
  convertArchive: input => aar.convertArchive(input, output()),
  'listArchive, with a new digest': input => aar.listArchive(input, { insertFields: 'SH5' }),
  createConvertStream: converted({}),
  'createConvertStream, to a manifest': converted({ insertFields: 'SH2', removeFields: 'DAT' }),
  'createConvertStream, to another digest': converted({ insertFields: 'SH1', removeFields: 'SH2' }),
  'bytes()': eachEntry(entry => entry.bytes()),
  'blob()': eachEntry(entry => entry.blob('DAT')),
  body: eachEntry(entry => gather(entry.body)),
  'a body with no listener for errors': eachEntry(
    ({ body }) => new Promise(closed => body.resume().on('close', closed)),
  ),
  'entries()': async input => {
    for await (const entry of aar.entries(aar.createDecodeStream().end(input))) await entry.text()
  },
}

for (const [size, data] of Object.entries({ empty: '', small: 'data', large: 'x'.repeat(2 << 20) })) {
  t.test(`a wrong digest of ${size} data`, async t => {
    const input = damagedWith(data)
    for (const [name, read] of Object.entries(readers))
      t.match(await failureOf(read(input)), { code: 'AAR_CORRUPT', path: 'bad' }, name)
    t.equal((await aar.listArchive(input)).length, 3, 'listing reads no data')
    t.ok(input.equals(await through(input, aar.createDecodeStream(), aar.createEncodeStream())), 'a copy is exact')
  })

  t.test(`it costs only its entry, of ${size} data`, async t => {
    for (const options of [{}, { rename: path => path }, { insertFields: 'SH1' }]) {
      const out = scratch(t)
      const input = archive(damagedWith(data), hardlink('h', 'bad'), symlink('l', 'z'))
      t.match(await failureOf(aar.extractArchive(input, out, options)), { code: 'AAR_CORRUPT', recovered: 3 })
      t.strictSame(contents(out), { a: 'a', l: { link: 'z' }, z: 'z' })
    }
    const texts = []
    await eachEntry(async entry => texts.push(await entry.text().catch(({ code }) => code)))(damagedWith(data))
    t.same(texts, ['a', 'AAR_CORRUPT', 'z'])
  })
}

t.test('no new digest is put out for data that failed an old one', async t => {
  const paths = []
  const converter = aar.createConvertStream({ insertFields: 'SH5' }).on('data', ({ header }) => paths.push(header.path))
  aar.createDecodeStream().end(damagedWith('data')).pipe(converter)
  t.match(await once(converter, 'error'), [{ code: 'AAR_CORRUPT' }])
  t.same([...new Set(paths)], ['a', 'z'])
})

t.test('testArchive counts what it could not check, and checks more than digests', async t => {
  const key = aar.generateKey()
  const input = archive(good('a'), file('b'), file('empty', ''), symlink('l', 'a'))
  t.match(await aar.testArchive(input), { entries: 4, checked: 1, unchecked: 1 })
  t.match(await aar.testArchive(await through(input, aar.createEncryptStream({ key })), { key }), {
    checked: 2,
    unchecked: 0,
  })
  const cases = [
    [file('a', 'data', uint('SIZ', 5)), 'AAR_CORRUPT'],
    [file('a', 'data', blob('XAT', 'not attributes')), 'AAR_CORRUPT'],
    [entry('F', 'member', uint('SLC', 0), uint('SIZ', 5)), 'AAR_UNSUPPORTED'],
    [
      archive(file('a', 'a', uint('SLC', 0), digestOf('a')), entry('F', 'b', uint('SLC', 0), digestOf('b'))),
      'AAR_CORRUPT',
    ],
    [archive(entry('F', 'b', uint('SLC', 0), uint('SIZ', 2)), file('a', 'a', uint('SLC', 0))), 'AAR_CORRUPT'],
    [input.subarray(0, -1), 'AAR_TRUNCATED'],
  ]
  for (const [bytes, code] of cases) t.equal(await codeOf(aar.testArchive(bytes)), code)
})

t.test('a deduplicated file is held to its own digest', async t => {
  const input = archive(file('a', 'wrong', uint('SLC', 0)), entry('F', 'b', uint('SLC', 0), digestOf('right')))
  t.equal(await codeOf(aar.readEntry(input, 'b')), 'AAR_CORRUPT')
})

t.test('the verbs', async t => {
  const twice = archive(damagedWith('data'), file('worse', 'data', digestOf('')))
  const root = scratch(t, { 'bad.aar': twice, 'good.aar': archive(good('a'), file('b')) })
  const run = commandIn(root)
  t.match(run('test good.aar'), { status: 0, stdout: /^No damage found in 2 entries; 1 had nothing to check against/ })
  t.match(run('test bad.aar'), { status: 1, stdout: /^$/, stderr: /^aar: .* worse .*\naar: .* bad .*\n$/ })
  t.match(run('extract bad.aar -d out'), {
    status: 1,
    stderr: /^aar: .* worse .*\naar: .* bad .*; recovered 2 entries\n$/,
  })
  for (const line of ['verify bad.aar -d out', 'convert bad.aar -o new.aar'])
    t.match(run(line), { status: 1, stderr: /SH2/ })
})
