// Prints the scripts of an installer package, without running them or reading its payloads.
// Usage: node package-scripts.js FILE.pkg
import { archiveEntries } from 'aar-stream'

const [file] = process.argv.slice(2)

const filter = { searchPruneDirectory: path => (path.endsWith('Scripts') ? 'ok' : 'skip') }

for await (const entry of archiveEntries(file, { filter })) {
  const { path, type, isAttributesOnly } = entry.header
  if (type === 'file' && !isAttributesOnly && /(^|\/)Scripts\//.test(path))
    console.log(`== ${path}\n${await entry.text()}`)
}
