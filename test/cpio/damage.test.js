import t from 'tap'
import { extractArchive, listArchive } from 'aar-stream'
import { appleDouble, cpio, pkg } from '../support/packages.js'
import { failureOf } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const padded = bytes => Buffer.concat([bytes, Buffer.alloc(-bytes.length & 3)])

/** An archive in the crc format, from `[name, data, checksum]`. */
function crcArchive(...members) {
  const parts = [...members, ['TRAILER!!!', '', 0]].flatMap(([name, data, sum], inode) => {
    const fields = [inode, 0o100644, 0, 0, 1, 0, data.length, 0, 0, 0, 0, name.length + 1, sum]
    const header = `070702${fields.map(value => value.toString(16).padStart(8, '0')).join('')}${name}\0`
    return [padded(Buffer.from(header)), padded(Buffer.from(data))]
  })
  return Buffer.concat(parts)
}

t.test('a checksum mismatch in a small file fails only that file', async t => {
  const out = scratch(t)
  const input = crcArchive(['a', 'a', 97], ['b', 'b', 97], ['c', 'c', 99])
  t.match(await failureOf(extractArchive(input, out)), { code: 'AAR_CORRUPT', path: 'b', message: /its checksum/ })
  t.strictSame(contents(out), { a: 'a', c: 'c' })
})

t.test('a checksum mismatch in a large file leaves no partial file', async t => {
  const out = scratch(t)
  const input = crcArchive(['a', 'a', 97], ['b', Buffer.alloc(8 * 2 ** 20 + 1), 1])
  t.match(await failureOf(extractArchive(input, out)), { code: 'AAR_CORRUPT', path: 'b', message: /its checksum/ })
  t.strictSame(contents(out), { a: 'a' })
})

t.test('damaged headers', async t => {
  const ODC_HEADER_SIZE = 76
  const edited = offset => cpio([{ name: 'a' }]).fill('1', offset, offset + 1)
  const cases = [
    [edited(ODC_HEADER_SIZE + 1), /name does not end with NUL/],
    [edited(ODC_HEADER_SIZE + 2), /offset 78 is damaged: it does not start with 070707/],
    [cpio([{ name: 'a'.repeat(40_000) }]), /is 40001, but the maximum is 30720/],
  ]
  for (const [input, message] of cases)
    t.match(await failureOf(listArchive(input, { limits: { pathLength: 50_000 } })), { code: 'AAR_CORRUPT', message })
})

t.test('a segment of an unsupported size is refused, and not taken for a later file', async t => {
  const segments = [Buffer.alloc(8 * 2 ** 20 + 1), 'rest'].map(data => ({ name: 'a', data }))
  t.match(await failureOf(listArchive(pkg(segments, 'LargeSegmentedPayload'))), {
    code: 'AAR_UNSUPPORTED',
    message: 'a has an unsupported segment size of 8388609 bytes',
  })
})

t.test('damaged AppleDouble attributes are a warning, and their file is kept', async t => {
  const double = () => appleDouble({ key: 'value' })
  for (const data of [double().fill(0, 84, 88), double().subarray(0, 122)]) {
    const [out, warnings] = [scratch(t), []]
    const input = cpio([
      { name: 'a', data: 'text' },
      { name: '._a', data },
    ])
    await extractArchive(input, out, { onWarning: ({ code, message }) => warnings.push([code, message]) })
    t.strictSame(warnings, [['AAR_CORRUPT', 'Some attributes of a are damaged and were skipped']])
    t.strictSame(contents(out), { a: 'text' })
  }
})
