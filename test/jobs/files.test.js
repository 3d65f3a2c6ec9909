import fs from 'node:fs'
import { join } from 'node:path'
import { inflateRawSync } from 'node:zlib'
import t from 'tap'
import { compressFile, compressSync, decompressFile, decryptFile, encryptFile, generateKey } from 'aar-stream'
import { prose } from '../support/data.js'
import { codeOf } from '../support/streams.js'
import { modeOf, scratch } from '../support/tree.js'

const text = prose(50_000)

t.test('names and algorithms follow from each other', async t => {
  const at = name => join(root, name)
  const root = scratch(t, { 'x.pdf': text })
  fs.chmodSync(at('x.pdf'), 0o600)
  const seen = []
  const { output, bytesOut } = await compressFile(at('x.pdf'), undefined, {
    onProgress: progress => seen.push(progress),
  })
  t.same([output, bytesOut, modeOf(output)], [at('x.pdf.lzfse'), fs.statSync(output).size, 0o600])
  t.same(seen.at(-1), { bytesIn: text.length, totalBytes: text.length, bytesOut, entries: 0 })
  t.equal(await codeOf(decompressFile(output)), 'EEXIST', 'a derived name is not overwritten')

  for (const extension of ['ZLIB', 'lz4', 'lzma', 'br', 'lzvn', 'lz4raw', 'lzbitmap']) {
    await compressFile(at('x.pdf'), at(`y.${extension}`))
    await decompressFile(at(`y.${extension}`), undefined, { overwrite: true })
    t.ok(fs.readFileSync(at('y')).equals(text), extension)
  }
  t.same(inflateRawSync(fs.readFileSync(at('y.ZLIB'))), text)
  t.equal(await codeOf(decompressFile(at('x.pdf'))), 'AAR_INVALID_ARGUMENT')
})

t.test('content wins over a wrong extension, and bad input leaves no file', async t => {
  const packed = compressSync(text, { algorithm: 'lz4' })
  const root = scratch(t, {
    'a.zlib': packed,
    'b.lzfse': compressSync(text, { blockSize: 999 }),
    'truncated.lz4': packed.subarray(0, -1),
  })
  for (const name of ['a.zlib', 'b.lzfse'])
    t.ok(fs.readFileSync((await decompressFile(join(root, name))).output).equals(text))
  t.equal(await codeOf(decompressFile(join(root, 'truncated.lz4'))), 'AAR_TRUNCATED')
  t.same(fs.readdirSync(root), ['a', 'a.zlib', 'b', 'b.lzfse', 'truncated.lz4'])
})

t.test('encrypting a file, and decrypting all or part of it', async t => {
  const [root, key] = [scratch(t), generateKey()]
  await encryptFile(text, join(root, 'x.aea'), { key, segmentSize: 16_384 })
  for (const [range, expected] of [
    [undefined, text],
    [{ offset: 16_000, length: 1000 }, text.subarray(16_000, 17_000)],
    [{ offset: 49_990, length: 99 }, text.subarray(49_990)],
  ]) {
    await decryptFile(join(root, 'x.aea'), join(root, 'x'), { key, range })
    t.ok(fs.readFileSync(join(root, 'x')).equals(expected))
  }
})
