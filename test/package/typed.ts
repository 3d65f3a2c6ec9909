import { createReadStream, createWriteStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import * as aar from 'aar-stream'
import * as web from 'aar-stream/web'

export async function main(): Promise<void> {
  const key = aar.generateKey()
  const filter: aar.Filter = { extractBegin: header => (header.path.endsWith('.log') ? 'skip' : 'ok') }
  const source = aar.createDirectoryStream('site')
  await pipeline(source, aar.createEncodeStream(), aar.createEncryptStream({ key }), createWriteStream('typed.aea'))
  await pipeline(
    createReadStream('typed.aea'),
    aar.createDecryptStream({ key }),
    aar.createDecodeStream(),
    aar.createExtractStream('typed', { filter }),
  )
  const headers: aar.Header[] = await aar.listArchive('typed.aea', { key })
  console.log(headers.some(({ path }) => path === 'index.html') ? 'done with types' : 'index.html is missing')
}

/** `Response` takes no view of a SharedArrayBuffer. */
export async function responses(bytes: Uint8Array, entry: aar.Entry): Promise<Response[]> {
  const bodies: Uint8Array<ArrayBuffer>[] = [
    aar.decompressSync(bytes),
    web.decompressSync(bytes),
    await aar.compress(new Blob([])),
    await entry.bytes(),
    await (await aar.openBlockReader(bytes)).read(0, 1),
    await (await aar.openDmgReader(new URL('file:///a'))).read(0, 1),
    aar.encodeXAT({}),
  ]
  return bodies.map(body => new Response(body))
}

export function mistakes(): void {
  // @ts-expect-error There is no such algorithm.
  aar.createCompressStream({ algorithm: 'zip' })
  // @ts-expect-error The result is a stream, and not `any`.
  aar.createDecodeStream().nothing()
}

void main()
