// Encrypts a file, and stores the result as the only entry of an archive: db.sql becomes db.sql.aea inside db.sql.aar.
// Usage: node file-encrypt-encode.js FILE
import { createReadStream, createWriteStream, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createEncodeStream, createEncryptStream, generateKey } from 'aar-stream'

const [file] = process.argv.slice(2)

const key = generateKey()
writeFileSync(`${file}.key`, key, { flag: 'wx', mode: 0o600 })

// Given a path, the encoder takes bytes instead of entries.
await pipeline(
  createReadStream(file),
  createEncryptStream({ key }),
  createEncodeStream({ path: `${basename(file)}.aea` }),
  createWriteStream(`${file}.aar`),
)
console.log(`Wrote ${file}.aar, and its key to ${file}.key`)
