// `npm start`: packs a directory, encrypts it, reopens it, extracts it, and compares the copy with the original.
// Usage: npm start [DIRECTORY]. The default is this package's docs. It writes only temporary files.
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join, relative, resolve } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { styleText } from 'node:util'
import * as aar from 'aar-stream'

const [chosen = join(import.meta.dirname, '../docs')] = process.argv.slice(2)
const directory = resolve(process.env.INIT_CWD ?? '', chosen)
const scratch = fs.mkdtempSync(join(tmpdir(), 'aar-tour-'))
const [packed, encrypted, copy] = ['tour.aar', 'tour.aea', 'copy'].map(name => join(scratch, name))
const key = aar.generateKey()

process.on('SIGINT', () => process.exit(130)).on('exit', () => fs.rmSync(scratch, { recursive: true }))

const paint = (style, text) => (process.stdout.hasColors?.() ? styleText(style, text) : text)
const size = bytes => (bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`)

async function step(name, work) {
  const start = performance.now()
  const result = await work()
  const time = `${Math.round(performance.now() - start)} ms`
  console.log(
    `  ${paint('green', '✓')} ${paint('bold', name.padEnd(9))}${result.padEnd(56)}${paint('dim', time.padStart(8))}`,
  )
}

console.log(`\n  A tour of aar-stream, using the directory ${paint('cyan', relative('', directory) || '.')}\n`)

await step('Pack', async () => {
  const { entries, bytesIn, bytesOut } = await aar.createArchive(directory, packed)
  return `${entries} entries, ${size(bytesIn)}, into ${size(bytesOut)} of LZFSE`
})

await step('Encrypt', async () => {
  const { bytesOut } = await aar.convertArchive(packed, encrypted, { key })
  return `${size(bytesOut)} under a new 256-bit key`
})

await step('Reopen', async () => {
  const { profile } = await aar.readPrologue(encrypted)
  return `an encrypted archive of profile ${profile}, read with no key`
})

await step('Extract', async () => {
  let count = 0
  await pipeline(
    fs.createReadStream(encrypted),
    aar.createDecryptStream({ key }),
    aar.createDecodeStream(),
    aar.createExtractStream(copy, { allowExternalLinks: true, filter: { extractEnd: () => void count++ } }),
  )
  return `${count} entries, every segment authenticated`
})

await step('Compare', async () => {
  // The manifest is created from the original directory, so the comparison is independent of the archive.
  const manifest = join(scratch, 'original.manifest')
  await aar.createManifest(directory, manifest)
  const differences = await aar.verifyTree(manifest, copy, { ignoreFields: 'UID,GID' })
  if (differences.length > 0) throw new Error(`The copy differs: ${differences.map(({ path }) => path).join(', ')}`)
  return 'names, modes, times and SHA-256 digests all match'
})

console.log(`\n  Next: the programs in ${paint('cyan', 'examples/')}, and ${paint('cyan', 'npx aar -h')}\n`)
