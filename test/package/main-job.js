// A user's program, less its first line. The check puts the library in scope as `aar`, by import or by require.
/* global aar */
async function main() {
  const { default: assert } = await import('node:assert/strict')
  const { default: fs } = await import('node:fs')
  const { pipeline } = await import('node:stream/promises')
  const out = fs.mkdtempSync('out-')
  const key = aar.generateKey()

  await pipeline(
    aar.createDirectoryStream('site'),
    aar.createEncodeStream(),
    aar.createEncryptStream({ key }),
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

  await assert.rejects(aar.listArchive(`${out}/site.aea`), { name: 'ArchiveError', code: 'AAR_KEY_REQUIRED' })
  assert.equal(globalThis.require, undefined)
  console.log('done')
}

main()
