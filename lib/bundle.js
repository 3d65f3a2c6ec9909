// Bundles the two programs that are started often: the command, and the entry of a worker thread. As one CommonJS file,
// each starts in a fraction of the time that its modules take to load one by one.
// Of the packages, only commander is bundled in, since nothing else uses it and every start needs it.
import { chmodSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'

const root = join(import.meta.dirname, '..')
const { version, dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

/** The command hands its streams to nobody, so Node's own, which are loaded already, can stand in for their copy. */
const nodeStreams = {
  name: 'node-streams',
  setup: ({ onResolve }) => onResolve({ filter: /^readable-stream$/ }, () => ({ path: 'node:stream', external: true })),
}

function bundle(entry, outfile, preamble = '') {
  return build({
    absWorkingDir: root,
    entryPoints: [entry],
    outfile,
    bundle: true,
    external: Object.keys(dependencies),
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    minify: true,
    supported: { 'dynamic-import': false },
    plugins: [nodeStreams],
    define: { 'import.meta.url': 'moduleUrl', PACKAGE_VERSION: JSON.stringify(version) },
    banner: { js: `${preamble}'use strict'\nconst moduleUrl = require('node:url').pathToFileURL(__filename).href` },
  })
}

await bundle('dist/worker.js', 'dist/aar-stream-worker.cjs')
const licence = readFileSync(join(root, 'node_modules/commander/LICENSE'), 'utf8')
await bundle(
  'dist/cli/aar.js',
  'dist/cli/aar.cjs',
  `#!/usr/bin/env node\n/* This file includes commander.\n\n${licence}*/\n`,
)
chmodSync(join(root, 'dist/cli/aar.cjs'), 0o755)
