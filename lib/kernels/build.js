// Compiles each `<folder>/<name>.kernel.ts` to WebAssembly and embeds it in `built/<folder>-<name>.ts`, so that a
// bundler needs no loader for it.
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { embedLiblzma } from './liblzma.js'

const root = import.meta.dirname
const flags = ['-O3', '--enable', 'simd', '--runtime', 'stub', '--noAssert', '--use', 'abort=']
// Keeps the function names, for a profiler.
if (process.env.AAR_KERNEL_NAMES) flags.push('--debug')

/** A kernel's own file and all that it imports. */
function sourcesOf(/** @type {string} */ entry) {
  const files = new Set([entry])
  for (const file of files) {
    const imports = readFileSync(file, 'utf8').matchAll(/from '(\.[^']*)'/g)
    for (const [, target] of imports) files.add(join(dirname(file), `${target}.ts`))
  }
  return [...files]
}

async function compile(/** @type {string} */ entry) {
  const { main } = await import('assemblyscript/asc')
  let binary = ''
  const { error } = await main([entry, '--outFile', 'kernel.wasm', ...flags], {
    stderr: process.stderr,
    writeFile: (_name, contents) => void (binary = Buffer.from(contents).toString('base64')),
  })
  if (error) throw error
  return binary
}

mkdirSync(join(root, 'built'), { recursive: true })
embedLiblzma(join(root, 'built', 'liblzma.ts'))
for (const name of readdirSync(root, { recursive: true, encoding: 'utf8' })) {
  if (!name.endsWith('.kernel.ts')) continue
  const entry = join(root, name)
  const target = join(root, 'built', name.replace(/[\\/]/g, '-').replace('.kernel', ''))
  const hash = createHash('sha256').update(flags.join())
  for (const source of sourcesOf(entry)) hash.update(readFileSync(source))
  const stamp = `// Built from sources ${hash.digest('hex')}\n`
  if (existsSync(target) && readFileSync(target, 'utf8').startsWith(stamp)) continue
  writeFileSync(target, `${stamp}const base64: string = '${await compile(entry)}'\nexport default base64\n`)
}
