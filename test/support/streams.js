import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'

/** Everything that comes out of a chain of stages. The first may be bytes, or any iterable of chunks. */
export async function gather(source, ...stages) {
  const output = []
  const chunks = source instanceof Uint8Array ? [source] : source
  await pipeline(chunks.pipe ? chunks : Readable.from(chunks), ...stages, async results => {
    for await (const result of results) output.push(result)
  })
  return output
}

/** The bytes that come out of a chain of stages. */
export const through = async (source, ...stages) => Buffer.concat(await gather(source, ...stages))

/** The error of a promise or a function, or nothing if there is none. */
export async function failureOf(work) {
  try {
    await (typeof work === 'function' ? work() : work)
  } catch (error) {
    return error
  }
}

export const codeOf = async work => (await failureOf(work))?.code
