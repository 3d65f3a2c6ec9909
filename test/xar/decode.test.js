import { X509Certificate } from 'node:crypto'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { rootCertificates } from 'node:tls'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import * as aar from 'aar-stream'
import { noise, prose } from '../support/data.js'
import { cpio, pkg, tableOf, xar, xarOf, xip } from '../support/packages.js'
import { codeOf, failureOf, gather } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const certificate = new X509Certificate(
  rootCertificates.find(text => /^CN=\w+/m.test(new X509Certificate(text).subject)),
).raw
const SIGNER = /^CN=(\w+)/m.exec(new X509Certificate(certificate).subject)[1]

const one = [{ name: 'a', data: 'text' }]
const two = [...one, { name: 'b', data: 'more' }]
const replacing = (old, text, members = one) => xar(members, xml => xml.replace(old, text))
const nested = depth =>
  xarOf(tableOf('<file><name>d</name><type>directory</type>'.repeat(depth) + '</file>'.repeat(depth)))
const flipped = (bytes, offset) =>
  Buffer.from(bytes).fill(bytes.at(offset) ^ 1, bytes.length + offset, bytes.length + offset + 1)

const refusals = {
  'a slash in a name': [replacing('>a<', '>a/b<'), 'AAR_UNSAFE_PATH'],
  'two dots': [replacing('>a<', '>..<'), 'AAR_UNSAFE_PATH'],
  'NUL in base64': [replacing('<name>a', '<name enctype="base64">YQBi'), 'AAR_UNSAFE_PATH'],
  'two dots in a payload': [pkg([{ name: './../../x' }]), 'AAR_UNSAFE_PATH'],
  'an absolute path in a xip': [xip(cpio([{ name: '/x' }])), 'AAR_UNSAFE_PATH'],
  'overlapping data': [replacing('<offset>24', '<offset>22', two), 'AAR_CORRUPT', /overlap/],
  'data over the checksum': [replacing('<offset>20', '<offset>19'), 'AAR_CORRUPT', /overlap/],
  'data past the end': [replacing('<offset>20', '<offset>2000000'), 'AAR_TRUNCATED'],
  'a wrong size': [replacing('<size>4', '<size>3'), 'AAR_CORRUPT'],
  "the table's checksum": [flipped(xar(one), -5), 'AAR_CORRUPT', /table/],
  "a member's checksum": [flipped(xar(one), -1), 'AAR_CORRUPT', /data of a/],
  'a wrong MD5': [replacing(/<extracted-checksum style="sha1"/, '<extracted-checksum style="md5"'), 'AAR_CORRUPT'],
  "a payload's checksum": [
    xar(
      [
        { name: 'Payload', data: cpio([]) },
        { name: 'PackageInfo', data: 'x' },
      ],
      xml => xml.replace(/(?<=archived-checksum style="sha1">)../, 'zz'),
    ),
    'AAR_CORRUPT',
  ],
  'a hard link to nothing': [
    xarOf(tableOf('<file id="1"><name>a</name><type link="9">hardlink</type></file>')),
    'AAR_CORRUPT',
  ],
  entities: [xarOf(`<!DOCTYPE xar [<!ENTITY a "b">]>${tableOf('')}`), 'AAR_CORRUPT', /entities/],
  'an entity that is not declared': [replacing('>a<', '>&a;<'), 'AAR_CORRUPT'],
  'a deep table': [nested(100_000), 'AAR_LIMIT_EXCEEDED', /pathDepth/],
  'a huge table': [Buffer.from(xar(one)).fill(1, 18, 19), 'AAR_LIMIT_EXCEEDED', /tableSize/],
  'a table that is larger than it says': [Buffer.from(nested(100)).fill(0, 22, 23), 'AAR_CORRUPT'],
  'a huge tag': [
    xarOf(tableOf(`<a ${Array.from({ length: 200_000 }, (_, index) => `a${index}=""`).join(' ')}/>`)),
    'AAR_CORRUPT',
  ],
  'data that is shorter than declared': [replacing('<size>4', '<size>5'), 'AAR_CORRUPT', /expected 5 bytes, found 4/],
  'damaged compressed data': [flipped(xar([{ name: 'a', data: 'text', zlib: true }]), -1), 'AAR_CORRUPT', /data of a/],
  'a file with no name': [replacing('<name>a</name>', ''), 'AAR_CORRUPT', /a file has no name/],
  'data with no offset': [replacing('<offset>20</offset>', ''), 'AAR_CORRUPT', /data of a has no valid offset/],
  'an unknown checksum': [replacing(/sha1/g, 'crc7'), 'AAR_UNSUPPORTED', /checksum algorithm crc7/],
  'a table with no toc': [xarOf('<xar/>'), 'AAR_CORRUPT', /no toc element/],
  'a table with no checksum': [
    xarOf('<xar><toc/></xar>'),
    'AAR_CORRUPT',
    /declares a checksum, but the table has none/,
  ],
  'a truncated table': [Buffer.from(xar(one)).fill(0, 8, 15).fill(9, 15, 16), 'AAR_CORRUPT', /not a zlib stream/],
  'an unknown version': [Buffer.from(xar(one)).fill(2, 7, 8), 'AAR_UNSUPPORTED', /version 2: expected 1/],
  'a short header': [Buffer.from(xar(one)).fill(27, 5, 6), 'AAR_CORRUPT', /27 bytes, but the minimum is 28/],
  'an unknown encoding': [replacing('octet-stream', 'x-lzma'), 'AAR_UNSUPPORTED', /application\/x-lzma/],
  'an unknown payload': [
    xar([
      { name: 'Payload', data: 'some text' },
      { name: 'PackageInfo', data: 'x' },
    ]),
    'AAR_UNSUPPORTED',
    /expand/,
  ],
}

for (const [name, [input, code, message = /./]] of Object.entries(refusals)) {
  t.test(`refused: ${name}`, async t =>
    t.match(await failureOf(aar.extractArchive(input, scratch(t))), { code, message }),
  )
}

t.test('a truncated package is never mistaken for a complete one', async t => {
  const input = pkg([{ name: './a', data: 'text' }])
  const codes = new Set()
  for (let length = 0; length < input.length; length++)
    codes.add(await codeOf(gather(input.subarray(0, length), aar.createPackageStream())))
  t.same([...codes], ['AAR_TRUNCATED'])
})

t.test('a truncated payload gives its complete files, and a damaged member fails alone', async t => {
  const [out, other] = [scratch(t), scratch(t)]
  const input = pkg(Array.from({ length: 20 }, (_, index) => ({ name: `${index}`, data: noise(5000, index) })))
  t.match(await failureOf(aar.extractArchive(input.subarray(0, 80_000), out)), { code: 'AAR_TRUNCATED', recovered: 16 })
  const members = xar([...one, { name: 'bad', data: prose(5000), zlib: true }, { name: 'z', data: 'last' }])
  t.match(await failureOf(aar.extractArchive(flipped(members, -100), other)), { code: 'AAR_CORRUPT', recovered: 2 })
  t.same(contents(other), { a: 'text', z: 'last' })
})

t.test('members that share their bytes are copies', async t => {
  const out = scratch(t)
  await aar.extractArchive(replacing('<offset>24', '<offset>20', [...one, { name: 'b', data: 'text' }]), out)
  t.same(contents(out), { a: 'text', b: 'text' })
})

t.test('attributes may lie on either side of their data', async t => {
  const input = xar([
    {
      name: 'd',
      children: [{ name: 'a', data: 'x', before: { one: '1' }, after: { two: '2' } }],
      after: { three: '3' },
    },
  ])
  const found = []
  for await (const entry of aar.archiveEntries(input))
    found.push([entry.header.path, entry.header.isAttributesOnly, ...(await entry.xattrs()).keys()])
  t.same(found, [
    ['d/a', false],
    ['d/a', true, 'one', 'two'],
    ['d', false, 'three'],
  ])
})

t.test('from a source that can seek, one member is read without the others', async t => {
  const big = noise(4 << 20)
  const component = name => ({
    name,
    children: [
      { name: 'Payload', data: cpio([{ name: 'big', data: big }]) },
      { name: 'PackageInfo', data: name },
    ],
  })
  const input = xar([
    { name: 'Bom', data: big },
    component('a.pkg'),
    component('b.pkg'),
    { name: 'Distribution', data: 'last' },
  ])
  let count = 0
  const source = {
    size: input.length,
    read: (offset, length) => ((count += length), input.subarray(offset, offset + length)),
  }
  t.equal(await (await aar.readEntry(source, 'Distribution')).text(), 'last')
  t.equal((await aar.listArchive(source, { expand: false })).length, 8)
  t.ok(count < 1 << 20, `${count} bytes`)
  t.ok(big.equals(await (await aar.readEntry(source, 'b.pkg/Payload/big')).bytes()))
  t.ok(count < 6 << 20, `${count} bytes`)
})

t.test('a link that points outside is skipped with a warning, unless it is allowed', async t => {
  const links = [
    ['absolute', '/Applications'],
    ['far', 'up/..'],
    ['up', '..'],
  ].map(([name, data]) => ({ name, data, type: 'symlink' }))
  const input = pkg([...links, ...one])
  const ways = [
    (out, options) => aar.extractArchive(input, out, { ...options, rename: path => path }),
    (out, options) =>
      pipeline(Readable.from([input]), aar.createPackageStream(), aar.createExtractStream(out, options)),
  ]
  for (const extract of ways) {
    const [out, warnings] = [scratch(t), []]
    await extract(out, { onWarning: ({ path }) => warnings.push(path) })
    t.same(
      [contents(join(out, 'Payload')), warnings],
      [{ a: 'text', up: { link: '..' } }, ['Payload/absolute', 'Payload/far']],
    )
    await extract(out, { allowExternalLinks: true })
    t.same(contents(out)['Payload/absolute'], { link: '/Applications' })
  }
  t.equal(await codeOf(aar.extractArchive(cpio(links), scratch(t))), 'AAR_UNSAFE_PATH', 'a bare cpio is no package')
})

t.test('limits count what is in the payloads', async t => {
  const input = pkg([{ name: 'zeros', data: Buffer.alloc(4 << 20) }, ...two])
  for (const limits of [{ outputBytes: 1 << 20 }, { entries: 3 }])
    t.equal(await codeOf(aar.listArchive(input, { limits })), 'AAR_LIMIT_EXCEEDED')
})

t.test('inspect names the components and the signer, and nothing is appended to a package', async t => {
  const signature = `<signature><KeyInfo><X509Data><X509Certificate>${certificate.toString('base64')}</X509Certificate></X509Data></KeyInfo></signature>`
  const signed = replacing('</toc>', `${signature}</toc>`)
  t.match(await gather(aar.inspect(signed)), [
    { kind: 'package', package: { format: 'xar', signature: { signer: SIGNER } } },
  ])
  const unreadable = replacing('</toc>', `${signature.replace(certificate.toString('base64'), 'AAAA')}</toc>`)
  const [{ package: described }] = await gather(aar.inspect(unreadable))
  t.equal(described.signature.signer, undefined, 'a damaged certificate names no signer')
  const components = [{ identifier: 'org.example', version: '1.5' }]
  t.match(await gather(aar.inspect(pkg(one))), [
    { package: { format: 'pkg', entries: 3, components, payloads: [{ formats: ['gzip', 'cpio'] }] } },
  ])
  t.match(await gather(aar.inspect(gzipSync(cpio(two)))), [{ kind: 'compressed' }, { kind: 'cpio', entries: 2 }])
  for (const bytes of [pkg(one), aar.compressSync(cpio(one), { blockSize: 4096 })]) {
    t.equal(await codeOf(aar.appendArchive(scratch(t), join(scratch(t, { x: bytes }), 'x'))), 'AAR_UNSUPPORTED')
  }
})

t.test('an attribute that is damaged in any way does not fail its file', async t => {
  const members = [{ name: 'a', data: 'text', before: { q: '1' } }]
  for (const edit of [
    ['<size>1<', '<size>999999999<'],
    ['<offset>20<', '<offset>9999<'],
    ['<offset>20<', '<offset>x<'],
    ['octet-stream', 'unknown'],
  ]) {
    const [out, warnings] = [scratch(t), []]
    await aar.extractArchive(replacing(...edit, members), out, { onWarning: ({ path }) => warnings.push(path) })
    t.same([contents(out), warnings], [{ a: 'text' }, ['a']], edit[1])
  }
})

t.test('createPackageStream refuses what is not a xar', async t => {
  t.match(await failureOf(gather(cpio(one), aar.createPackageStream())), {
    code: 'AAR_UNKNOWN_FORMAT',
    message: 'a xar archive, such as a .pkg or .xip',
  })
})
