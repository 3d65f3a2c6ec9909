// Just enough of the binary property list to find a Shortcut's signer. A general parser would build the whole tree,
// which in unauthenticated input may be circular, or share nodes until it is exponentially large.
import { corrupt } from '../errors.js'

const MAGIC = 'bplist00'
const TRAILER_SIZE = 32
/** In the low nibble of an object's marker: the count follows as an integer object. */
const LONG_COUNT = 0xf

/** Object types, in the high nibble of the marker. */
const DATA = 0x4
const ASCII = 0x5
const ARRAY = 0xa
const DICTIONARY = 0xd

const damaged = () => corrupt("The property list in the archive's auth data is damaged")

export const isBinaryPlist = (bytes: Buffer): boolean => bytes.toString('latin1', 0, MAGIC.length) === MAGIC

/** Looks up data in a property list whose top object is a dictionary. */
export class BinaryPlist {
  readonly #bytes: Buffer
  readonly #offsetSize: number
  readonly #referenceSize: number
  readonly #top: number
  readonly #offsetTable: number

  constructor(bytes: Buffer) {
    const trailer = bytes.length - TRAILER_SIZE
    this.#bytes = bytes
    this.#offsetSize = this.#integer(trailer + 6, 1)
    this.#referenceSize = this.#integer(trailer + 7, 1)
    this.#top = this.#integer(trailer + 16, 8)
    this.#offsetTable = this.#integer(trailer + 24, 8)
  }

  data(key: string): Buffer | undefined {
    const reference = this.#lookUp(key)
    return reference === undefined ? undefined : this.#data(reference)
  }

  /** Yields the items of an array of data objects. */
  *dataList(key: string): Iterable<Buffer> {
    const reference = this.#lookUp(key)
    if (reference === undefined) return
    const { start, count } = this.#expect(reference, ARRAY)
    for (let index = 0; index < count; index++) yield this.#data(this.#reference(start, index))
  }

  /** A dictionary stores all key references, followed by all value references. */
  #lookUp(key: string): number | undefined {
    const { start, count } = this.#expect(this.#top, DICTIONARY)
    for (let index = 0; index < count; index++) {
      const name = this.#object(this.#reference(start, index))
      if (name.kind !== ASCII || name.count !== key.length) continue
      if (this.#slice(name.start, name.count).toString('latin1') === key) return this.#reference(start, count + index)
    }
    return undefined
  }

  #data(reference: number): Buffer {
    const { start, count } = this.#expect(reference, DATA)
    return this.#slice(start, count)
  }

  #expect(reference: number, kind: number) {
    const object = this.#object(reference)
    if (object.kind !== kind) throw damaged()
    return object
  }

  #object(reference: number): { kind: number; count: number; start: number } {
    const offset = this.#integer(this.#offsetTable + reference * this.#offsetSize, this.#offsetSize)
    const marker = this.#integer(offset, 1)
    const kind = marker >> 4
    if ((marker & 0xf) !== LONG_COUNT) return { kind, count: marker & 0xf, start: offset + 1 }
    const countSize = 2 ** (this.#integer(offset + 1, 1) & 0xf)
    return { kind, count: this.#integer(offset + 2, countSize), start: offset + 2 + countSize }
  }

  #reference(listStart: number, index: number): number {
    return this.#integer(listStart + index * this.#referenceSize, this.#referenceSize)
  }

  #integer(offset: number, size: number): number {
    if (size < 1 || size > 8) throw damaged()
    return this.#slice(offset, size).reduce((value, byte) => value * 256 + byte, 0)
  }

  #slice(offset: number, length: number): Buffer {
    if (offset < 0 || offset + length > this.#bytes.length) throw damaged()
    return this.#bytes.subarray(offset, offset + length)
  }
}
