// Both directions of each algorithm together, for the containers that read and write.
import { codecNameOf, letterOf, type Algorithm, type CodecName, type Container } from './algorithms.js'
import type { Codec } from './codec.js'
import { decoders } from './decoders.js'
import { encoders } from './encoders.js'

export { algorithmOf, expectedTime, type Algorithm } from './algorithms.js'
export { checkLevel } from './levels.js'

/** How a container names an algorithm, and the format that it means by it. With no codec, everything is stored. */
export interface Lettered {
  letter: string
  codec?: Codec
}

const codecs: Partial<Record<CodecName, Codec>> = {}
const codecNamed = (name: CodecName): Codec => (codecs[name] ??= { ...decoders[name], ...encoders[name] })

/** What a container means by an algorithm. Throws for an algorithm that the container does not have. */
export function formatOf(container: 'bare', algorithm: Algorithm): Codec
export function formatOf(container: 'block' | 'segment', algorithm: Algorithm): Lettered
export function formatOf(container: Container, algorithm: Algorithm): Codec | Lettered {
  if (container === 'bare') return codecNamed(codecNameOf(container, algorithm))
  const name = codecNameOf(container, algorithm)
  return { letter: letterOf(algorithm), codec: name && codecNamed(name) }
}
