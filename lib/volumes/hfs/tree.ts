// A B-tree, read along its chain of leaves. That needs neither the index nodes nor the order of names.
import { corrupt } from '../../errors.js'
import { KiB } from '../../limits.js'
import type { StageContext } from '../../streams/context.js'
import { run } from '../../streams/steps.js'
import type { OpenVolume, StoredFork } from './forks.js'
import { TreeFile } from './tree-file.js'

const HeaderField = { recordCount: 20, firstLeaf: 24, nodeSize: 32 } as const
const NodeField = { next: 0, kind: 8, recordCount: 10, records: 14 } as const
const HEADER_KIND = 1
const LEAF_KIND = 0xff
const MIN_NODE_SIZE = 512

/** A multiple of every node size. */
const PIECE_SIZE = 256 * KiB

/** Offsets into `node`. Copy any bytes that need to be kept. */
export interface LeafRecord {
  node: Buffer
  /** The node's offset in the tree's file. */
  nodePosition: number
  /** Where the key starts, with its length field. */
  key: number
  value: number
  end: number
}

/** The part of the leaf chain that lies in one piece of the file. */
interface Piece {
  /** For each node, the next one, or -1 if it is not a leaf. */
  links: Float64Array
  /** From the index of a node in this piece to its place in the chain. */
  places: Map<number, number>
}

export class Tree {
  readonly file: TreeFile
  readonly #what: string
  readonly #context: StageContext
  #nodeSize = MIN_NODE_SIZE
  #firstLeaf = 0
  #recordCount = 0

  private constructor({ disk, context }: OpenVolume, fork: StoredFork, name: string) {
    this.#what = `the HFS+ ${name} tree`
    this.#context = context
    this.file = new TreeFile(disk, fork, this.#what)
  }

  /** An empty fork is a tree without records. */
  static async open(volume: OpenVolume, fork: StoredFork, name: string): Promise<Tree> {
    const tree = new Tree(volume, fork, name)
    if (fork.size > 0) await tree.#readHeader()
    return tree
  }

  async firstRecord(): Promise<LeafRecord | undefined> {
    if (this.#firstLeaf === 0) return undefined
    const position = this.#firstLeaf * this.#nodeSize
    const node = await this.file.read(position, this.#nodeSize)
    if (node.length < this.#nodeSize || node[NodeField.kind] !== LEAF_KIND) throw this.#notALeaf(this.#firstLeaf)
    return this.#recordsOf(node, position)[0]
  }

  /**
   * Returns the results of `parse` in key order. `parse` itself is called in file order, because the leaf chain can
   * jump around, and following it would decode the same chunks of a disk image repeatedly.
   */
  async collect<Item>(parse: (record: LeafRecord) => Item | undefined): Promise<Item[]> {
    const { pieces, leafCount } = await this.#followChain()
    const leaves = new Array<Item[]>(leafCount)
    let recordCount = 0
    for (const [start, { places }] of [...pieces].sort(([left], [right]) => left - right)) {
      const bytes = await this.#readPiece(start)
      for (const [index, place] of places) {
        const at = index * this.#nodeSize
        const records = this.#recordsOf(bytes.subarray(at, at + this.#nodeSize), start + at)
        recordCount += records.length
        leaves[place] = records.map(parse).filter(item => item !== undefined)
      }
    }
    // macOS mounts a volume whose count is wrong, so this is no reason to refuse one.
    if (recordCount < this.#recordCount) {
      const counts = `${recordCount} of the ${this.#recordCount} records`
      this.#context.warn(
        corrupt(`Only ${counts} of ${this.#what} were found: some entries may be incomplete or missing`),
      )
    }
    return leaves.flat()
  }

  async #readHeader(): Promise<void> {
    const bytes = await this.file.read(0, MIN_NODE_SIZE)
    if (bytes.length < MIN_NODE_SIZE || bytes[NodeField.kind] !== HEADER_KIND) {
      throw corrupt(`The header of ${this.#what} is missing`)
    }
    const size = bytes.readUInt16BE(HeaderField.nodeSize)
    if (size < MIN_NODE_SIZE || (size & (size - 1)) !== 0) {
      throw corrupt(`The node size of ${this.#what} is ${size}, not a power of two of ${MIN_NODE_SIZE} or more`)
    }
    this.#nodeSize = size
    this.#firstLeaf = bytes.readUInt32BE(HeaderField.firstLeaf)
    this.#recordCount = bytes.readUInt32BE(HeaderField.recordCount)
  }

  /** Reads each piece that the chain touches once, and keeps only its links. Pieces are keyed by file offset. */
  async #followChain(): Promise<{ pieces: Map<number, Piece>; leafCount: number }> {
    const pieces = new Map<number, Piece>()
    const nodesPerPiece = PIECE_SIZE / this.#nodeSize
    let leafCount = 0
    for (let number = this.#firstLeaf; number !== 0;) {
      const index = number % nodesPerPiece
      const start = (number - index) * this.#nodeSize
      const piece = pieces.get(start) ?? { links: this.#linksIn(await this.#readPiece(start)), places: new Map() }
      pieces.set(start, piece)
      const next = piece.links[index] ?? -1
      if (next < 0) throw this.#notALeaf(number)
      if (piece.places.has(index)) throw corrupt(`The leaves of ${this.#what} form a cycle at node ${number}`)
      piece.places.set(index, leafCount++)
      number = next
    }
    return { pieces, leafCount }
  }

  async #readPiece(start: number): Promise<Buffer> {
    await run(this.#context.pause())
    return this.file.read(start, PIECE_SIZE)
  }

  #linksIn(piece: Buffer): Float64Array {
    return new Float64Array(Math.floor(piece.length / this.#nodeSize)).map((_, index) => {
      const at = index * this.#nodeSize
      return piece[at + NodeField.kind] === LEAF_KIND ? piece.readUInt32BE(at + NodeField.next) : -1
    })
  }

  #recordsOf(node: Buffer, nodePosition: number): LeafRecord[] {
    const count = node.readUInt16BE(NodeField.recordCount)
    const tableStart = node.length - 2 * (count + 1)
    const damaged = () => corrupt(`The records in node ${nodePosition / node.length} of ${this.#what} do not fit`)
    if (tableStart < NodeField.records) throw damaged()
    const records: LeafRecord[] = []
    for (let slot = node.length - 2; slot > tableStart; slot -= 2) {
      const key = node.readUInt16BE(slot)
      const end = node.readUInt16BE(slot - 2)
      if (key < NodeField.records || key + 2 > end || end > tableStart) throw damaged()
      const keyEnd = key + 2 + node.readUInt16BE(key)
      const value = keyEnd + (keyEnd % 2)
      if (value > end) throw damaged()
      records.push({ node, nodePosition, key, value, end })
    }
    return records
  }

  #notALeaf(number: number): Error {
    return corrupt(`The chain of leaves in ${this.#what} leads to node ${number}, which is not a leaf`)
  }
}

/** `what` names the record, as in "An HFS+ file record". */
export function checkRecordSize({ key, value, end }: LeafRecord, keySize: number, valueSize: number, what: string) {
  if (value - key < keySize) throw corrupt(`${what} has a key of ${value - key} bytes, expected at least ${keySize}`)
  if (end - value < valueSize)
    throw corrupt(`${what} has a value of ${end - value} bytes, expected at least ${valueSize}`)
}
