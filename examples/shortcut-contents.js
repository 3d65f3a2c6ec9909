// Extracts the workflow, a property list, from a signed Shortcut.
// Usage: node shortcut-contents.js FILE.shortcut
import { writeFile } from 'node:fs/promises'
import { archiveEntries } from 'aar-stream'

const [shortcut] = process.argv.slice(2)

// A Shortcut carries its signer's key. That proves that the file is intact, but not who made it.
const contents = archiveEntries(shortcut, {
  signerPublicKey: 'embedded',
  onSigner: ({ certificates }) => console.log(`Claims a certificate from ${certificates[0].issuer.split('\n')[0]}`),
})

for await (const entry of contents) {
  if (entry.header.path !== 'Shortcut.wflow') continue
  await writeFile('Shortcut.plist', entry.body)
  console.log(`Wrote Shortcut.plist, ${entry.header.size} bytes`)
}
