import { DESCRIBED_SIZE, describeStart } from '../compression/signatures.js'
import { codeOf } from '../errors.js'
import { openInput, type Input } from './input.js'
import { iterateJob } from './job.js'
import type { Layer, UnwrapOptions } from './layers.js'
import { layersOf, type Found } from './reading.js'

async function dataLayer({ bytes, format }: Found): Promise<Layer> {
  const description = format ? undefined : describeStart(await bytes.peek(DESCRIBED_SIZE))
  await bytes.discardRest()
  return { kind: 'data', size: bytes.position, description }
}

/**
 * Describes the layers of a file, from the outside in. It needs no key, and continues past an encrypted layer if it
 * has the right one. It reads the entire input, except for a disk image, of which it reads only the tables.
 *
 * @example
 * for await (const layer of inspect('download.aea')) console.log(layer.kind)
 */
export function inspect(input: Input, options: UnwrapOptions = {}): AsyncGenerator<Layer, void> {
  return iterateJob('inspect', options, [input], async function* (job, options) {
    try {
      for await (const found of layersOf(job, await openInput(job, input), { ...options, keysAreOptional: true })) {
        const layer = await found.format?.describe(found)
        // A disk image whose disk has no known format gets no further layer.
        if (!layer && found.outer?.holds) return
        yield layer ?? (await dataLayer(found))
        if (!layer) return
      }
    } catch (error) {
      if (codeOf(error) !== 'AAR_KEY_REQUIRED') throw error
    }
  })
}
