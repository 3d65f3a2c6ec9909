// node node-tars.js node-tar|tar-fs archive|extract FROM TO. Each loads only its own package, and, like our command,
// does not restore owners.
import { createReadStream, createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { createGunzip, createGzip } from 'node:zlib'

const [peer, verb, from, to] = process.argv.slice(2)

if (peer === 'node-tar') {
  const { create, extract } = await import('tar')
  // Its synchronous forms are the faster ones, and a command may use them.
  if (verb === 'archive') create({ cwd: from, file: to, gzip: true, sync: true }, ['.'])
  else extract({ file: from, cwd: to, preserveOwner: false, sync: true })
} else {
  const { pack, extract } = await import('tar-fs')
  if (verb === 'archive') await pipeline(pack(from), createGzip(), createWriteStream(to))
  else await pipeline(createReadStream(from), createGunzip(), extract(to, { chown: false }))
}
