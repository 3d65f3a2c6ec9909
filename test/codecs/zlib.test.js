import { execFileSync } from 'node:child_process'
import * as zlib from 'node:zlib'
import t from 'tap'
import { brotli } from '#lib/codecs/brotli.js'
import { gzip, rawDeflate, wrappedZlib } from '#lib/codecs/zlib.js'
import { mixed, prose, sha256 } from '../support/data.js'
import { needsFixtures, needsTool, readFixture } from '../support/fixtures.js'
import {
  checkDecodes,
  checkEncodes,
  checkFixtures,
  checkRefusals,
  checkStalls,
  decode,
  outcomes,
} from '../support/library-codecs.js'

const quickBrotli = data => zlib.brotliCompressSync(data, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 } })

const formats = [
  ['deflate', rawDeflate, zlib.deflateRawSync, zlib.inflateRawSync],
  ['zlib', wrappedZlib, zlib.deflateSync, zlib.inflateSync],
  ['gzip', gzip, zlib.gzipSync],
  ['brotli', brotli, quickBrotli, zlib.brotliDecompressSync],
]

for (const [name, codec, compress, decompress] of formats) {
  t.test(name, async t => {
    for (const data of [mixed(0), prose(300), mixed(700_000)]) {
      await checkDecodes(t, codec, compress(data), sha256(data), `${data.length} bytes`)
    }
    await checkRefusals(t, codec, compress)
    await checkStalls(t, codec, compress(Buffer.alloc(32 << 20)))
    if (decompress) await checkEncodes(t, codec, decompress, [0, 1000, 1 << 19, 1_100_000])
  })
}

t.test("Apple's files", needsFixtures(), async t => {
  await checkFixtures(t, rawDeflate, 'zlib')
  await checkFixtures(t, brotli, 'brotli')
  for (const name of ['nul', 'compressible', 'incompressible']) {
    const apples = readFixture('codecs', `brotli/apple-${name}.br`)
    t.ok(brotli.encode(decode(brotli, apples).output, 'default').equals(apples), `brotli writes Apple's ${name}`)
  }
})

t.test('the default level has the header of pbzz blocks', async t => {
  t.equal(wrappedZlib.encode(mixed(100), 'default').toString('hex', 0, 2), '785e')
})

t.test('gzip framing', async t => {
  const data = prose(200)
  const fields = Buffer.from('\x1f\x8b\x08\x1e\0\0\0\0\0\x03' + '\x04\0AB\0\0' + 'name\0' + 'comment\0', 'latin1')
  const check = Buffer.alloc(2)
  check.writeUInt16LE(zlib.crc32(fields) & 0xffff)
  const member = Buffer.concat([fields, check, zlib.gzipSync(data).subarray(10)])
  t.ok(zlib.gunzipSync(member).equals(data), 'Node reads the sample')
  await checkDecodes(t, gzip, member, sha256(data), 'every optional field')

  const places = { magic: 0, flags: 3, name: 17, checksum: member.length - 8, size: member.length - 1 }
  for (const [name, offset] of Object.entries(places)) {
    const damaged = Buffer.from(member)
    damaged[offset] ^= 0x80
    t.same(await outcomes(gzip, damaged), ['AAR_CORRUPT', 'AAR_CORRUPT'], `damaged ${name}`)
  }
})

t.test('the gzip command', needsTool('gzip'), async t => {
  const data = mixed(100_000)
  const member = execFileSync('gzip', { input: data })
  await checkDecodes(t, gzip, member, sha256(data), 'we read what it writes')
  const ours = Buffer.concat([member.subarray(0, 10), rawDeflate.encode(data, 'default'), member.subarray(-8)])
  t.ok(execFileSync('gzip', ['-d'], { input: ours }).equals(data), 'it reads our deflate data')
})
