// Makes what ships from the modules that tsc has written. One file loads in a fraction of the time of its modules.
import fs from 'node:fs'
import { isBuiltin } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'

const root = join(import.meta.dirname, '..')
const read = (/** @type {string} */ path) => fs.readFileSync(join(root, path), 'utf8')
const write = (/** @type {string} */ path, /** @type {string} */ text) => fs.writeFileSync(join(root, path), text)
const { version, dependencies } = JSON.parse(read('package.json'))

/** The command and the worker hand their streams to nobody, so Node's own, which are loaded already, can stand in. */
const nodeStreams = {
  name: 'node-streams',
  setup: ({ onResolve }) => onResolve({ filter: /^readable-stream$/ }, () => ({ path: 'node:stream', external: true })),
}

/** An ES module has no `require`, with which the CommonJS packages in it would load Node's modules. */
const builtinsWithoutRequire = {
  name: 'builtins-without-require',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[\w:]+\/?$/ }, ({ path, kind }) => {
      const name = path.replace(/\/$/, '')
      return kind === 'require-call' && isBuiltin(name) ? { path: name, namespace: 'builtin' } : undefined
    })
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule('${path}')`,
    }))
  },
}

/** For each default import of one of Node's modules, esbuild would copy all its properties. This does it once. */
const fsOnce = {
  name: 'fs-once',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:fs/, namespace: 'file' }, ({ path }) => ({ path, namespace: 'once' }))
    onLoad({ filter: /./, namespace: 'once' }, ({ path }) => ({
      contents: `export { default, ${Object.keys(process.getBuiltinModule(path)).join(', ')} } from '${path}'`,
    }))
  },
}

/** The licences of the packages that have gone into a bundle, as a comment that minifiers keep. */
function licencesOf(/** @type {string[]} */ inputs) {
  const folders = new Set(inputs.flatMap(input => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []))
  return [...folders].map(folder => {
    const file = fs.readdirSync(join(root, folder)).find(name => /^licen[cs]e/i.test(name))
    const text = file ? read(join(folder, file)) : JSON.parse(read(join(folder, 'package.json'))).license
    return `/*! This file includes ${folder.replace(/.*node_modules\//, '')}.\n\n${text.replaceAll('*/', '')}*/\n`
  })
}

/** Returns the names that the bundle exports, if it is an ES module. */
async function bundle(/** @type {string} */ entry, /** @type {string} */ outfile, /** @type {object} */ options) {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: [entry],
    outfile,
    bundle: true,
    platform: 'node',
    target: 'node20',
    metafile: true,
    lineLimit: 500,
    legalComments: 'none',
    ...options,
  })
  fs.appendFileSync(join(root, outfile), licencesOf(Object.keys(metafile.inputs)).join(''))
  return metafile.outputs[outfile].exports
}

const commonJs = (preamble = '') => ({
  format: 'cjs',
  sourcemap: true,
  sourcesContent: false,
  supported: { 'dynamic-import': false },
  define: { 'import.meta.url': 'moduleUrl', PACKAGE_VERSION: JSON.stringify(version) },
  banner: { js: `${preamble}'use strict'\nconst moduleUrl = require('node:url').pathToFileURL(__filename).href` },
})
const external = Object.keys(dependencies)
// Minified syntax merges and drops statements, so coverage could not tell which of them ran.
const minifySyntax = !process.env.NODE_V8_COVERAGE
const minified = { minifyWhitespace: true, minifyIdentifiers: true, minifySyntax }

const [names] = await Promise.all([
  bundle('dist/index.js', 'dist/for-bundlers/index.js', {
    format: 'esm',
    define: { 'import.meta.url': 'undefined' },
    plugins: [builtinsWithoutRequire],
  }),
  bundle('dist/index.js', 'dist/node/index.cjs', {
    ...commonJs(),
    external,
    minifyWhitespace: true,
    minifySyntax,
    plugins: [fsOnce],
  }),
  bundle('dist/worker.js', 'dist/aar-stream-worker.cjs', { ...commonJs(), ...minified, plugins: [nodeStreams] }),
  bundle('dist/cli/aar.js', 'dist/cli/aar.cjs', {
    ...commonJs('#!/usr/bin/env node\n'),
    external,
    ...minified,
    plugins: [nodeStreams],
  }),
])
fs.chmodSync(join(root, 'dist/cli/aar.cjs'), 0o755)

// `import` gets the code and the types that `require` gets, so that there is one copy of each class.
// Importing the file instead would double the time to load, since Node would scan all of it for exports.
write(
  'dist/node/index.js',
  `import { createRequire } from 'node:module'

const require = createRequire(import.meta.url)
export const { ${names.join(', ')} } = require('./index.cjs')
`,
)
for (const name of fs.readdirSync(join(root, 'lib'), { recursive: true, encoding: 'utf8' })) {
  if (!name.endsWith('.ts') || /^(cli|kernels)\b/.test(name)) continue
  const declarations = name.replace(/ts$/, 'd.ts')
  fs.cpSync(join(root, 'dist', declarations), join(root, 'dist/types', declarations))
}
write('dist/types/package.json', '{ "type": "commonjs" }\n')
write('dist/node/index.d.ts', "export * from '../types/index.js'\n")
