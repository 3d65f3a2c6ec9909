// Builds `aar-stream/web` from the output of tsc, as ES modules that import nothing but each other:
//
//   dist/web/index.js          with the kernels embedded
//   dist/web/workerd/index.js  with the kernels imported as .wasm files, since workerd compiles nothing from bytes
//
// Each direction is a module of its own, so that any bundler drops the encoders from a program that only decodes.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { replacements } from './web-api/replacements.js'

const root = join(import.meta.dirname, '..')
const dist = join(root, 'dist')
const web = join(dist, 'web')

/** The modules that lib/web.ts imports, by their names in the build. */
const parts = { errors: './errors.js', compress: './web-api/compress.js', decompress: './web-api/decompress.js' }

const moduleOf = ({ resolveDir, path }) => relative(dist, join(resolveDir, path)).replaceAll('\\', '/')

const withoutNode = {
  name: 'without-node',
  setup: ({ onResolve }) =>
    onResolve({ filter: /^\./ }, request => {
      const replacement = replacements[moduleOf(request)]
      return replacement && { path: join(dist, replacement) }
    }),
}

const wasmFiles = outdir => ({
  name: 'wasm-files',
  setup: ({ onResolve }) =>
    onResolve({ filter: /\/kernels\/built\// }, async request => {
      const { default: base64 } = await import(pathToFileURL(join(dist, moduleOf(request))).href)
      const name = `${basename(request.path, '.js')}.wasm`
      writeFileSync(join(outdir, name), Buffer.from(base64, 'base64'))
      return { path: `./${name}`, external: true }
    }),
})

async function bundle(outdir, plugins) {
  mkdirSync(outdir, { recursive: true })
  await build({
    absWorkingDir: dist,
    entryPoints: parts,
    outdir,
    chunkNames: 'shared-[hash]',
    bundle: true,
    splitting: true,
    platform: 'browser',
    target: 'es2022',
    format: 'esm',
    sourcemap: Boolean(process.env.NODE_V8_COVERAGE),
    plugins: [withoutNode, ...plugins],
  })
  const index = Object.entries(parts).reduce(
    (text, [name, path]) => text.replace(path, `./${name}.js`),
    readFileSync(join(dist, 'web.js'), 'utf8').replace(/^\/\/# sourceMappingURL.*/m, ''),
  )
  writeFileSync(join(outdir, 'index.js'), index)
}

rmSync(web, { recursive: true, force: true })
await bundle(web, [])
await bundle(join(web, 'workerd'), [wasmFiles(join(web, 'workerd'))])
writeFileSync(join(web, 'index.d.ts'), "export * from '../types/web.js'\n")
writeFileSync(join(web, 'package.json'), `${JSON.stringify({ type: 'module', sideEffects: false })}\n`)
const licence = readFileSync(join(root, 'node_modules/fastest-levenshtein/LICENSE.md'), 'utf8')
writeFileSync(join(web, 'NOTICE'), `These files include fastest-levenshtein.\n\n${licence}`)
