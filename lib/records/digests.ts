import { createHash } from 'node:crypto'
import { Cksum } from '../codecs/cksum.js'
import { corrupt, type ArchiveError } from '../errors.js'
import { bytesOf, type ByteString } from './byte-string.js'
import { encodeField, type Field, type FieldInit } from './fields.js'
import { noteOn, numberOf, type Header } from './header.js'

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

/** Digests by field key, as strings, which are cheap to compare and to send between threads. */
export type DigestValues = Partial<Record<string, ByteString>>

/** The digests in a header, if any. A field of the wrong type becomes an empty digest, which never matches. */
export function storedDigests(header: Header): DigestValues | undefined {
  let values: DigestValues | undefined
  for (const key of digestKeys) {
    const field = header.get(key)
    if (field) (values ??= {})[key] = field.type === 'hash' ? field.value.toString('latin1') : ''
  }
  return values
}

export const digestFieldsOf = (header: Header): Field[] => digestKeys.flatMap(key => header.get(key) ?? [])

export function fieldsOfDigests(values: DigestValues): FieldInit[] {
  return Object.entries(values).map(([key, value = '']) => ({ key, type: 'hash', value: bytesOf(value) }))
}

export const encodeDigests = (values: DigestValues): ByteString => fieldsOfDigests(values).map(encodeField).join('')

/** The first key whose digest in `found` differs from the one in `expected`. */
export function mismatchOf(expected: DigestValues, found: DigestValues): string | undefined {
  return Object.keys(expected).find(key => expected[key] !== found[key])
}

export function damagedData(path: string, key: string): ArchiveError {
  return corrupt(`The data of ${path} is damaged: it does not match its ${key}`, { path })
}

/** Whether an entry has data, and something to check it against. */
export const isCheckable = (header: Header): boolean =>
  header.type === 'file' &&
  header.has('DAT') &&
  (header.has('SIZ') || storedDigests(header) !== undefined || noteOn(header) !== undefined)

/** Computes the digests of one file's data. */
export class Digests {
  readonly #hashers: [key: string, hasher: Hasher][] = []
  #values: DigestValues | undefined
  size = 0

  /** Computes the digests whose keys are in `wanted`. */
  constructor(wanted: { has(key: string): boolean }) {
    for (const [key, create] of hashers) if (wanted.has(key)) this.#hashers.push([key, create()])
  }

  get isEmpty(): boolean {
    return this.#hashers.length === 0
  }

  update(bytes: Uint8Array): this {
    this.size += bytes.length
    if (!this.#values) for (const [, hasher] of this.#hashers) hasher.update(bytes)
    return this
  }

  /** Finalises the digests and returns them. */
  values(): DigestValues {
    return (this.#values ??= Object.fromEntries(
      this.#hashers.map(([key, hasher]) => [key, hasher.digest().toString('latin1')]),
    ))
  }

  /** Finalises the digests, and returns an error if they or the size do not match `header`. */
  damageOf(header: Header): ArchiveError | undefined {
    const sizeMatches = (numberOf(header, 'SIZ') ?? this.size) === this.size
    const key = sizeMatches ? mismatchOf(storedDigests(header) ?? {}, this.values()) : 'SIZ'
    return noteOn(header)?.damage ?? (key ? damagedData(header.path, key) : undefined)
  }
}
