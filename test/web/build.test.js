import { readFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import t from 'tap'
import ts from 'typescript'
import * as web from 'aar-stream/web'
import { replacements } from '../../lib/web-api/replacements.js'

const root = join(import.meta.dirname, '../..')
const lib = join(root, 'lib')

/** Compiles with the types of a browser and none of Node's. `replace` may change the file that an import leads to. */
function errorsWithoutNode(files, replace = path => path) {
  const { options } = ts.convertCompilerOptionsFromJson({
    strict: true,
    target: 'es2023',
    module: 'nodenext',
    lib: ['es2023', 'webworker'],
    types: [],
    noEmit: true,
    skipDefaultLibCheck: true,
  })
  const host = ts.createCompilerHost(options)
  host.readFile = name => files[name] ?? ts.sys.readFile(name)
  host.resolveModuleNameLiterals = (literals, from) =>
    literals.map(({ text }) => {
      const { resolvedModule: found } = ts.resolveModuleName(
        text,
        from,
        options,
        host,
        undefined,
        undefined,
        ts.ModuleKind.ESNext,
      )
      return { resolvedModule: found && { ...found, resolvedFileName: replace(found.resolvedFileName) } }
    })
  const program = ts.createProgram(Object.keys(files), options, host)
  const nodeTypes = program.getSourceFiles().filter(({ fileName }) => fileName.includes('@types/node'))
  return [
    ...nodeTypes.map(({ fileName }) => `${fileName} was loaded`),
    ...ts.getPreEmitDiagnostics(program).map(error => ts.formatDiagnostic(error, host)),
  ]
}

t.test('nothing that web.ts imports uses Node', async t => {
  const replace = path => {
    const replacement = replacements[relative(lib, path).replaceAll('\\', '/').replace(/ts$/, 'js')]
    return replacement ? join(lib, replacement.replace(/js$/, 'ts')) : path
  }
  const planted = "import './web.js'\nexport const uses = [Buffer, process, new Uint8Array().readUInt8]"
  const errors = errorsWithoutNode({ [join(lib, 'planted.ts')]: planted }, replace)
  const isPlanted = error => error.includes('planted.ts')
  t.equal(errors.filter(isPlanted).length, 3, 'a use of Node is found')
  t.strictSame(
    errors.filter(error => !isPlanted(error)),
    [],
  )
})

t.test("its types need none of Node's, and fit those of the web", async t => {
  const program = `
    import { ArchiveError, compressSync, createCompressStream, createDecompressStream, decompressSync } from 'aar-stream/web'
    new Response(decompressSync(compressSync('text', { level: 9 }), { output: new Uint8Array(4) }))
    new Response(new Blob([]).stream().pipeThrough(createCompressStream()).pipeThrough(createDecompressStream()))
    export const isTruncated = (error: unknown) => error instanceof ArchiveError && error.code === 'AAR_TRUNCATED'`
  t.strictSame(errorsWithoutNode({ [join(root, 'program.mts')]: program }), [])
})

t.test('it has exactly the documented names', async t => {
  const names = 'ArchiveError compressSync createCompressStream createDecompressStream decompressSync decompressedSize'
  t.strictSame(Object.keys(web), names.split(' '))
  for (const name of Object.keys(web)) t.match(readFileSync(join(root, 'docs/web.md'), 'utf8'), name)
})

for (const conditions of [['browser'], ['workerd', 'worker', 'browser']]) {
  t.test(`decompressSync alone is under 30 kB gzipped (${conditions[0]})`, async t => {
    const { outputFiles, warnings } = await build({
      stdin: { contents: "export { decompressSync } from 'aar-stream/web'", resolveDir: root },
      conditions,
      loader: { '.wasm': 'copy' },
      outdir: 'unwritten',
      bundle: true,
      minify: true,
      format: 'esm',
      write: false,
      logLevel: 'silent',
    })
    const size = outputFiles.reduce((sum, { contents }) => sum + gzipSync(contents).length, 0)
    t.ok(size < 30_000, `${size} bytes`)
    t.equal(outputFiles.length > 1, conditions.includes('workerd'), 'only workerd gets .wasm files')
    t.strictSame(warnings, [])
  })
}
