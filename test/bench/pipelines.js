// node pipelines.js archive|extract FROM TO: the README's pipelines, as a user's program has them.
import { createReadStream, createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import * as aar from 'aar-stream'

const [verb, from, to] = process.argv.slice(2)
const options = { threads: 2 }

if (verb === 'archive') {
  const stages = [
    aar.createDirectoryStream(from, options),
    aar.createEncodeStream(),
    aar.createBlockCompressStream(options),
  ]
  await pipeline(...stages, createWriteStream(to))
} else {
  const stages = [aar.createDecompressStream(options), aar.createDecodeStream(), aar.createExtractStream(to, options)]
  await pipeline(createReadStream(from), ...stages)
}
