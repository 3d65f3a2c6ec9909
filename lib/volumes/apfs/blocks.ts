// A container's blocks, and the header that an object in one starts with.
import { truncated } from '../../errors.js'
import { KiB } from '../../limits.js'
import type { StageContext } from '../../streams/context.js'
import type { RangeReader } from '../../streams/random-access.js'
import { run } from '../../streams/steps.js'
import { damaged, readLong } from './fields.js'

const OBJECT = { checksum: 0, id: 8, transaction: 16 }

const MODULUS = 2 ** 32 - 1
/** The sums of this many bytes stay below 2^53, so they need reducing only that often. */
const BYTES_PER_REDUCTION = 4096

const MAX_READ_SIZE = 256 * KiB

export interface Block {
  number: number
  bytes: Buffer
  /** A view of `bytes`, which reads integers faster. */
  view: DataView
}

/** An object's location. A physical object's ID is its block number. */
export interface Location {
  id: number
  block: number
  /** In a sealed volume, a node can have zeros for a header. */
  isHeaderless?: boolean
}

export const physical = (id: number): Location => ({ id, block: id })

export const toBlock = (number: number, bytes: Buffer): Block => ({
  number,
  bytes,
  view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
})

export const transactionOf = ({ view }: Block): number => readLong(view, OBJECT.transaction)

/** Fletcher-64 of all that follows the checksum. */
export function hasGoodChecksum({ view, bytes: { length } }: Block): boolean {
  let sum = 0
  let sumOfSums = 0
  for (let offset = OBJECT.id; offset < length;) {
    for (const end = Math.min(length, offset + BYTES_PER_REDUCTION); offset < end; offset += 4) {
      sum += view.getUint32(offset, true)
      sumOfSums += sum
    }
    sum %= MODULUS
    sumOfSums %= MODULUS
  }
  const low = MODULUS - ((sum + sumOfSums) % MODULUS)
  const high = MODULUS - ((sum + low) % MODULUS)
  return view.getUint32(OBJECT.checksum, true) === low && view.getUint32(OBJECT.checksum + 4, true) === high
}

export function verifyObject(block: Block, id: number, what: string): void {
  if (!hasGoodChecksum(block)) throw damaged(`block ${block.number}, of ${what}, has a wrong checksum`)
  const found = readLong(block.view, OBJECT.id)
  if (found !== id) throw damaged(`block ${block.number}, of ${what}, holds object ${found}, expected ${id}`)
}

/** In its methods, `what` names the bytes for an error, as in "an object map". */
export class Blocks {
  readonly context: StageContext
  readonly blockSize: number
  readonly #disk: RangeReader
  readonly #count: number

  constructor(disk: RangeReader, context: StageContext, blockSize: number, count: number) {
    this.context = context
    this.blockSize = blockSize
    this.#disk = disk
    this.#count = count
  }

  /**
   * The offset of `length` bytes that start at a block. The disk may be shorter than the container, but must hold them.
   */
  locate(block: number, length: number, what: string): number {
    const offset = block * this.blockSize
    if (offset + length > this.#count * this.blockSize) {
      throw damaged(`${what}, at block ${block}, does not fit in the container's ${this.#count} blocks`)
    }
    if (offset + length > this.#disk.size) throw truncated('an APFS container', { offset: this.#disk.size })
    return offset
  }

  async readObject({ id, block: number }: Location, what: string): Promise<Block> {
    const block = toBlock(number, await this.#read(number, 1, what))
    verifyObject(block, id, what)
    return block
  }

  /** Visits the blocks in the disk's order, so that a compressed chunk is decoded once, and joins neighbours' reads. */
  async readEach<Place extends { block: number }>(
    places: Place[],
    what: string,
    visit: (block: Block, place: Place) => void,
  ): Promise<void> {
    const { blockSize } = this
    let bytes: Buffer = Buffer.alloc(0)
    for (const [index, place] of places.sort((left, right) => left.block - right.block).entries()) {
      if (bytes.length === 0) {
        let count = 1
        while (count * blockSize < MAX_READ_SIZE && places[index + count]?.block === place.block + count) count++
        bytes = await this.#read(place.block, count, what)
      }
      visit(toBlock(place.block, bytes.subarray(0, blockSize)), place)
      bytes = bytes.subarray(blockSize)
    }
  }

  async #read(first: number, count: number, what: string): Promise<Buffer> {
    await run(this.context.pause())
    const length = count * this.blockSize
    return this.#disk.read(this.locate(first, length, what), length)
  }
}
