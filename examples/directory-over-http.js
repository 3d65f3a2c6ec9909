// Serves a directory as an archive, and extracts it as it downloads. The archive itself is never stored.
// Usage: node directory-over-http.js DIRECTORY COPY
import { once } from 'node:events'
import { createServer } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { createBlockCompressStream, createDirectoryStream, createEncodeStream, extractArchive } from 'aar-stream'

const [directory, copy] = process.argv.slice(2)

const server = createServer((request, response) => {
  response.setHeader('Content-Type', 'application/octet-stream')
  // A failure destroys the connection, so the client cannot mistake a partial archive for a complete one.
  pipeline(createDirectoryStream(directory), createEncodeStream(), createBlockCompressStream(), response).catch(
    console.error,
  )
})
await once(server.listen(0, '127.0.0.1'), 'listening')

const { body } = await fetch(`http://127.0.0.1:${server.address().port}/`)
const { entries, bytesIn } = await extractArchive(body, copy)
console.log(`Extracted ${entries} entries from ${bytesIn} bytes`)

server.close()
