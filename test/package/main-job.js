// A user's program, less its first line. The check puts the library in scope as `aar`, by import or by require.
/* global aar */
async function main() {
  const assert = process.getBuiltinModule('node:assert/strict')
  const fs = process.getBuiltinModule('node:fs')
  const { pipeline } = process.getBuiltinModule('node:stream/promises')
  const out = fs.mkdtempSync('out-')
  const key = aar.generateKey()

  await pipeline(
    aar.createDirectoryStream('site'),
    aar.createEncodeStream(),
    aar.createEncryptStream({ key, threads: 2 }),
    fs.createWriteStream(`${out}/site.aea`),
  )
  await aar.extractArchive(`${out}/site.aea`, `${out}/site`, { key })
  for (const name of fs.readdirSync('site')) {
    assert.ok(fs.readFileSync(`${out}/site/${name}`).equals(fs.readFileSync(`site/${name}`)), name)
  }

  // Each of these loads something of its own on first use.
  const page = fs.readFileSync('site/index.html')
  for (const algorithm of ['lzfse', 'lz4', 'lzbitmap', 'lzma', 'zlib']) {
    assert.deepEqual(await aar.decompress(await aar.compress(page, { algorithm }), { algorithm }), page)
  }
  const composed = aar.createCompressStream().end(page).compose(aar.createDecompressStream())
  assert.deepEqual(Buffer.concat(await composed.toArray()), page)

  const letter = Buffer.from('QlpoOTFBWSZTWRmTm2sAAAABACAAIAAhGEaC7kinChIDMnNtYA==', 'base64')
  assert.equal(aar.decompressSync(letter).toString(), 'a')
  assert.equal((await aar.listArchive(`${out}/site.aea`, { key, include: '*.html' })).length, 1)
  assert.equal(await (await aar.readEntry('site/small.xar', 'a')).text(), 'text')

  await assert.rejects(aar.listArchive(`${out}/site.aea`), { name: 'ArchiveError', code: 'AAR_KEY_REQUIRED' })
  assert.equal(globalThis.require, undefined)
  await aar.compress(fs.readFileSync('site/film.bin'), { threads: 2 })
  console.log(`done ${process.report.getReport().workers.length > 0 ? 'with' : 'without'} workers`)
}

main()
