import t from 'tap'
import { compressSync, createDmgStream, readDmgInfo } from 'aar-stream'
import { collect, mixed, noise } from '../support/data.js'
import { buildDmg, diskOf, samplePartitions } from '../support/dmg.js'
import { failureOf } from '../support/streams.js'

const partitions = samplePartitions(mixed)
const image = buildDmg(partitions)

const set = (offset, value) => bytes =>
  typeof value === 'bigint' ? bytes.writeBigUInt64BE(value, offset) : bytes.writeUInt32BE(value, offset)
const trailerWith = (...edits) => buildDmg(partitions, { editTrailer: bytes => edits.forEach(edit => edit(bytes)) })
const tableWith = (edit, index = 0) => buildDmg(partitions, { editTable: (bytes, at) => at === index && edit(bytes) })
const xmlWith = (pattern, text) => buildDmg(partitions, { editXml: xml => xml.replace(pattern, text) })
const joined = (...parts) => Buffer.concat(parts.map(part => Buffer.from(part)))

/** Where the first and the third entry of a block table lie. */
const FIRST = 204
const THIRD = 284

/** Each case is an input and what its message says. Both listing and reading refuse it. */
function refuses(name, code, cases) {
  t.test(name, async t => {
    for (const [input, message] of cases) {
      t.match(await failureOf(readDmgInfo(input)), { code, message }, String(message))
      t.match(await failureOf(collect(createDmgStream(input))), { code, message })
    }
  })
}

refuses('what is no disk image', 'AAR_UNKNOWN_FORMAT', [
  [Buffer.alloc(0), /koly/],
  [Buffer.from('koly'), /koly/],
  [noise(5000), /koly/],
  [image.subarray(0, -1), /truncated/],
  [diskOf(partitions), /raw disk/],
  [joined('AA01', image), /Apple Archive/],
  [joined('pbze', image), /pbz/],
])

refuses('other kinds of image are named', 'AAR_UNSUPPORTED', [
  [joined('encrcdsa', noise(5000)), /an encrypted disk image/],
  [joined(noise(5000), 'cdsaencr'), /an encrypted disk image/],
  [joined('sprs', noise(5000)), /a sparse disk image/],
  ['Backup.sparsebundle/', /a sparse bundle/],
  [trailerWith(set(56, 2), set(60, 3)), /part 2 of 3 of a segmented disk image/],
  [trailerWith(set(224, 0n), set(48, 100n)), /resource fork/],
  [trailerWith(set(4, 5)), /version 5/],
  [tableWith(set(FIRST, 0x80000009)), /unknown compression, 0x80000009/],
])

refuses('a damaged trailer', 'AAR_CORRUPT', [
  [trailerWith(set(8, 511)), /declares 511 bytes/],
  [trailerWith(set(224, 0n)), /no property list/],
  [trailerWith(set(216, 2n ** 63n)), /property list ends at/],
  [trailerWith(set(224, 2n ** 64n - 1n)), /property list ends at/],
  [trailerWith(set(32, 2n ** 40n)), /data ends at/],
  [trailerWith(set(492, 2n ** 60n)), /declares a disk of/],
  [trailerWith(set(492, 17n)), /hold 8192 bytes, but its trailer declares 8704/],
  [trailerWith(set(360, 1)), /checksum of its partitions' checksums/],
  [image.subarray(100), /past the trailer/],
])

refuses('a damaged block table', 'AAR_CORRUPT', [
  [tableWith(set(0, 0), 2), /partition 2 has no mish header/],
  [tableWith(set(4, 2)), /version 2/],
  [tableWith(set(200, 0xffffffff)), /declares 4294967295 entries/],
  [tableWith(set(200, 1)), /chunks for 1024 of its 2048 bytes/],
  [tableWith(set(8, 1n), 1), /partition 1 starts at byte 512, expected 2048/],
  [tableWith(set(24, 2n ** 62n)), /points past/],
  [
    buildDmg(partitions, {
      editTable: (bytes, at) => at === 0 && set(8, 2n ** 44n - 1n)(bytes),
      editTrailer: set(492, 0n),
    }),
    /declares a disk of \d+ bytes, expected less than 2\^53/,
  ],
  [tableWith(set(72, 1)), /checksum of its partitions' checksums/],
  [tableWith(set(64, 0x200)), /checksum of its partitions' checksums/],
  [tableWith(set(64, 0x7_0000_8020n)), /checksum of its partitions' checksums/],
  [
    buildDmg(partitions, {
      checksums: false,
      editTable: (bytes, at) => at === 0 && [set(16, 0n), set(200, 0)].forEach(edit => edit(bytes)),
    }),
    /partition 0 declares 0 entries, but has more/,
  ],
  [tableWith(set(FIRST, 77)), /unknown type 0x0000004d/],
  [tableWith(set(FIRST + 32, 1000n)), /raw chunk of 1024 bytes with a stored size of 1000/],
  [tableWith(set(THIRD + 8, 1n)), /chunk at byte 512, but the previous chunk ends at 1024/],
  [tableWith(set(THIRD + 8, 3n)), /chunk at byte 1536, but the previous chunk ends at 1024/],
  [tableWith(set(THIRD + 24, 2n ** 32n)), /points past/],
  [tableWith(set(FIRST + 16, 2n ** 64n - 1n), 1), /has chunks for/],
])

refuses('a damaged or hostile property list', 'AAR_CORRUPT', [
  [xmlWith('</plist>', ''), /malformed.*unclosed/],
  [xmlWith(/^[^]*$/, 'bplist00'), /malformed/],
  [xmlWith('blkx', 'plst'), /partitions hold 0 bytes/],
  [xmlWith('Data', 'Date'), /partition 0 has no block table/],
  [xmlWith(/<data>.*?</, '<data>bWlzaA==<'), /no mish header/],
  [xmlWith('<dict>', '<array>'.repeat(100_000)), /nested too deeply/],
  [xmlWith('<dict>', `<dict><!--${'-x'.repeat(1_000_000)}-->`), /more than 1000000 markup characters/],
  [xmlWith(/<plist([^]*)map/, '<!DOCTYPE plist [<!ENTITY a "text">]><plist$1&a;'), /undefined entity/],
])

t.test('any well-formed spelling of the property list is read', async t => {
  const nameIn = async input => (await readDmgInfo(input)).partitions[0].name
  t.equal(await nameIn(xmlWith('map', 'R&amp;D<!-- note --> &#233;<![CDATA[<]]>')), 'R&D é<')
  t.equal(await nameIn(xmlWith('<key>Name', '<key>CFName</key><string>地图</string>$&')), '地图')
  t.equal(await nameIn(xmlWith('<string>map</string>', '<string/>')), '')
  t.equal(await nameIn(xmlWith(/\n/g, '\r\n')), 'map')
  for (const name of ['é'.repeat(600_000), `x${'é'.repeat(600_000)}`]) {
    t.ok((await nameIn(xmlWith('map', name))) === name, 'a character may straddle two reads')
  }
  const licence = '<key>TEXT</key><array><dict><key>Data</key><data>AAAA</data></dict></array>'
  t.equal(await nameIn(xmlWith('<key>blkx', `${licence}$&`)), 'map')
})

t.test('damaged data', async t => {
  const data = mixed(1024)
  const storedAs = (kind, stored, options) => buildDmg([{ chunks: [{ kind, data, stored }] }], options)
  const otherBytes = storedAs('raw', noise(1024))
  const cases = [
    [otherBytes, /checksum of partition 0 is 0x\w{8}, expected/],
    [otherBytes, /checksum of partition 0/, { partition: 0 }],
    [tableWith(set(FIRST + 40, 2), 2), /checksum of partition 2/],
    [trailerWith(set(88, 1)), /checksum of its stored data/],
    [buildDmg(partitions, { backwards: true, editTrailer: set(88, 1) }), /checksum of its stored data/],
    [storedAs('lzfse', compressSync(data.subarray(1))), /holds 1023 bytes/],
    [storedAs('lzfse', compressSync(mixed(1025))), /more than the 1024 bytes/],
    [storedAs('lzfse', compressSync(data).subarray(0, -5)), /ends early/],
    ...['adc', 'zlib', 'bzip2', 'lzfse', 'lzma'].map(kind => [storedAs(kind, Buffer.alloc(0)), /damaged/]),
  ]
  for (const [input, message, options] of cases) {
    t.match(await failureOf(collect(createDmgStream(input, options))), { code: 'AAR_CORRUPT', message }, `${message}`)
  }
})

t.test('a checksum of another type is skipped', async t => {
  const MD5 = 4
  const editTable = bytes => [set(64, MD5), set(72, 1)].forEach(edit => edit(bytes))
  t.same(await collect(createDmgStream(buildDmg(partitions, { editTable }))), diskOf(partitions))
})

t.test('a chunk of no sectors is skipped, whatever its kind', async t => {
  const TERMINATOR = 324
  t.same(await collect(createDmgStream(tableWith(set(TERMINATOR, 0x80000007)))), diskOf(partitions))
})
