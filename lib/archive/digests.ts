import { createHash } from 'node:crypto'
import { Cksum } from '../codecs/cksum.js'
import { corrupt } from '../errors.js'
import type { FieldInit } from './fields.js'
import { numberOf, type Header } from './header.js'

interface Hasher {
  update(bytes: Uint8Array): unknown
  digest(): Buffer
}

const hashers = new Map<string, () => Hasher>([
  ['CKS', () => new Cksum()],
  ['SH1', () => createHash('sha1')],
  ['SH2', () => createHash('sha256')],
  // The number is short for 384: this is not SHA-3.
  ['SH3', () => createHash('sha384')],
  ['SH5', () => createHash('sha512')],
])

export const digestKeys: readonly string[] = [...hashers.keys()]

/** The digests of one file's data. */
export class Digests {
  readonly #hashers: [key: string, hasher: Hasher][] = []
  #size = 0

  /** Computes those for which `wanted` has the key. */
  constructor(wanted: { has(key: string): boolean }) {
    for (const [key, create] of hashers) if (wanted.has(key)) this.#hashers.push([key, create()])
  }

  get isEmpty(): boolean {
    return this.#hashers.length === 0
  }

  update(bytes: Uint8Array): void {
    this.#size += bytes.length
    for (const [, hasher] of this.#hashers) hasher.update(bytes)
  }

  /** Ends the computation. */
  fields(): (FieldInit & { value: Buffer })[] {
    return this.#hashers.map(([key, hasher]) => ({ key, type: 'hash', value: hasher.digest() }))
  }

  /** Ends the computation, and returns the keys among `SIZ` and the digests for which `header` says something else. */
  mismatches(header: Header): string[] {
    const keys = (numberOf(header, 'SIZ') ?? this.#size) === this.#size ? [] : ['SIZ']
    for (const { key, value } of this.fields()) {
      const stored = header.get(key)
      if (stored?.type !== 'hash' || !stored.value.equals(value)) keys.push(key)
    }
    return keys
  }

  /** Ends the computation, and fails unless `header` agrees with it. */
  verify(header: Header): void {
    const [key] = this.mismatches(header)
    if (key) throw corrupt(`The data of ${header.path} is damaged: it does not match its ${key}`, { path: header.path })
  }
}
