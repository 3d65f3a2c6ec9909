import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { build } from 'esbuild'
import t from 'tap'

const root = join(import.meta.dirname, '../..')

const contents = `
  import { xz } from './dist/codecs/xz.js'
  import { rawDeflate } from './dist/codecs/zlib.js'
  for (const codec of [rawDeflate, xz]) {
    try {
      console.log(codec.encode(Buffer.alloc(0), 'default').length)
    } catch (error) {
      console.log(error.code, error.message.includes('node-liblzma'))
    }
  }`

for (const [format, file] of Object.entries({ esm: 'bundle.mjs', cjs: 'bundle.cjs' })) {
  t.test(`a minified ${format} bundle`, async t => {
    // Outside the project, so that no package can be found.
    const directory = mkdtempSync(join(tmpdir(), 'aar-bundle-'))
    t.teardown(() => rmSync(directory, { recursive: true }))
    const outfile = join(directory, file)
    const stdin = { contents, resolveDir: root }
    await build({ stdin, outfile, format, bundle: true, minify: true, platform: 'node', logLevel: 'error' })
    const run = () => execFileSync(process.execPath, [outfile], { encoding: 'utf8', env: {} })

    t.equal(run(), '2\nAAR_UNSUPPORTED true\n', 'a missing package fails its own codec alone')
    symlinkSync(join(root, 'node_modules'), join(directory, 'node_modules'), 'junction')
    t.equal(run(), '2\n32\n', 'a package beside the bundle is found')
  })
}
