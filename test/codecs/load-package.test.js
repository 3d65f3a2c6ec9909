import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { build } from 'esbuild'
import t from 'tap'

const root = join(import.meta.dirname, '../..')

// One letter, as `printf a | bzip2` writes it.
const LETTER = '425a683931415926535919939b6b00000001002000200021184682ee48a70a120332736d60'

const contents = `
  import { bzip2 } from './dist/codecs/bzip2.js'
  import { lazyPackage } from './dist/codecs/load-package.js'
  import { xz } from './dist/codecs/xz.js'
  console.log(xz.encode(Buffer.alloc(0), 'default').length)
  console.log(bzip2.decode(Buffer.from('${LETTER}', 'hex'), { maxLength: 1 }).output.toString())
  try {
    console.log(typeof lazyPackage('pump', 'Piping')())
  } catch (error) {
    console.log(error.code, error.message.includes('pump'))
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

    t.equal(run(), '32\na\nAAR_UNSUPPORTED true\n', 'a missing package fails its own feature alone')
    symlinkSync(join(root, 'node_modules'), join(directory, 'node_modules'), 'junction')
    t.equal(run(), '32\na\nfunction\n', 'a package beside the bundle is found')
  })
}
