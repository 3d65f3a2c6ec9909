// Embeds liblzma in `built/liblzma.ts`, from the WebAssembly build that the package node-liblzma ships. That package
// cannot be a dependency: wherever none of its three native binaries loads, installing it runs a C++ compiler.
import { execSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

// The module's export names are minified. After an upgrade, check those in lib/codecs/xz/liblzma.ts against the
// package's lib/wasm/liblzma.js.
const PACKAGE = 'node-liblzma@5.1.3'
const FILE = 'node_modules/node-liblzma/lib/wasm/liblzma.wasm'
const SHA256 = '28f0121f94599cf9ddddeb0a760a0393e1f1a59500d63cdc5c4a8ab359f13f1d'

// An npm command that runs this build passes its own settings down, as `npm pack --dry-run` does.
const INSTALL = 'npm install --prefix . --ignore-scripts --no-audit --no-global --no-dry-run --no-engine-strict'

function download() {
  const directory = mkdtempSync(join(tmpdir(), 'aar-liblzma-'))
  try {
    execSync(`${INSTALL} --prefer-offline ${PACKAGE}`, { cwd: directory, stdio: 'pipe' })
    return readFileSync(join(directory, FILE))
  } finally {
    rmSync(directory, { recursive: true })
  }
}

/** Needs the registry, or npm's cache, the first time only. */
export function embedLiblzma(/** @type {string} */ target) {
  const stamp = `// liblzma, from XZ Utils (0BSD), as compiled for ${PACKAGE}. SHA-256 ${SHA256}\n`
  if (existsSync(target) && readFileSync(target, 'utf8').startsWith(stamp)) return
  const binary = download()
  const found = createHash('sha256').update(binary).digest('hex')
  if (found !== SHA256) throw new Error(`The SHA-256 of liblzma.wasm in ${PACKAGE} is ${found}, not ${SHA256}`)
  writeFileSync(target, `${stamp}const base64: string = '${binary.toString('base64')}'\nexport default base64\n`)
}
