import { gzipSync, inflateSync } from 'node:zlib'
import * as aar from '#lib/index.js'
import { inRandomChunks, prose } from '../../support/data.js'
import { appleDouble, cpio, pkg, xar, xarOf, xip } from '../../support/packages.js'
import { gather } from '../../support/streams.js'
import { BAD_INPUT, options } from '../outcome.js'

const quiet = { ...options, onWarning() {} }
const codes = [...BAD_INPUT, 'AAR_UNSAFE_PATH']
const double = appleDouble({ one: 'first', 'com.example.two': 'second' })
const members = [
  { name: '.', type: 'directory' },
  { name: './a', data: 'text', ino: 9, nlink: 2 },
  { name: './._a', data: double },
  { name: './b', ino: 9, nlink: 2 },
  { name: './l', type: 'symlink', data: 'a' },
]
const fields = (mode, size, nameSize, sum) =>
  [1, mode, 0, 0, 1, 0, size, 0, 0, 0, 0, nameSize, sum].map(value => value.toString(16).padStart(8, '0')).join('')
const crc = Buffer.from(`070702${fields(0o100644, 4, 2, 4 * 97)}a\0aaaa070702${fields(0, 0, 11, 0)}TRAILER!!!\0\0\0\0`)

const tree = xar([
  { name: 'd', children: [{ name: 'a', data: prose(200), zlib: true, before: { one: '1' } }], after: { two: '2' } },
  { name: 'b', data: 'b' },
])
const tables = [tree, pkg(members)].map(bytes => {
  const end = 28 + Number(bytes.readBigUInt64BE(8))
  return { xml: inflateSync(bytes.subarray(28, end)), heap: bytes.subarray(end + 20) }
})

/** Whatever is accepted must also be a valid Apple Archive. */
const through = create => mutant =>
  gather(inRandomChunks(mutant, mutant.length), create(quiet), aar.createEncodeStream())
const unpack = through(aar.createPackageStream)

export const packageTargets = {
  cpio: { originals: [cpio(members), crc], check: through(aar.createDecodeStream) },
  AppleDouble: {
    originals: [double],
    codes: [],
    check: data => through(aar.createDecodeStream)(cpio([{ name: 'a' }, { name: '._a', data }])),
  },
  xar: { originals: [tree, pkg(members), xip(gzipSync(cpio(members)))], codes, check: unpack },
  'xar tables': {
    originals: tables.map(({ xml }) => xml),
    codes,
    check: (xml, index) => unpack(xarOf(xml, tables[index].heap)),
  },
  'segmented payloads': {
    originals: [cpio([members[1], ...members])],
    codes,
    check: data =>
      unpack(
        xar([
          { name: 'LargeSegmentedPayload', data },
          { name: 'PackageInfo', data: 'x' },
        ]),
      ),
  },
}
