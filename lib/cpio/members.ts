// A cpio member is a header of digits, a name that ends with NUL, and data. The last one is named TRAILER!!!.
import { countZeros } from '../compression/trailing.js'
import { corrupt, truncated } from '../errors.js'
import { checkLimit, KiB, type Limits } from '../limits.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { MAX_RECORD_SIZE } from '../records/records.js'
import { deviceNumber } from '../records/stat-fields.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import { wait, type Steps } from '../streams/steps.js'

export interface Member {
  name: ByteString
  /** Equal for all hard links to one file. */
  inode: string
  mode: number
  uid: number
  gid: number
  linkCount: number
  /** The device number, for a device. */
  device: number
  mtime: number
  size: number
  /** The sum of the data bytes, in the crc format only. */
  sum: number | undefined
}

interface Layout {
  headerSize: number
  /** The alignment of the header with its name, and of the data. */
  alignment: number
  digits: RegExp
  parse(header: string): Omit<Member, 'name'> & { nameSize: number }
}

const MAGIC_SIZE = 6
const TRAILER = 'TRAILER!!!'
/** A path and a link target must both fit in one Apple Archive header. */
const MAX_NAME_SIZE = 30 * KiB

/** Apple's packages use this one. */
const odc: Layout = {
  headerSize: 76,
  alignment: 1,
  digits: /^[0-7]+$/,
  parse(header) {
    const field = (start: number, size = 6) => parseInt(header.slice(start, start + size), 8)
    const [mode, uid, gid, linkCount, device] = [field(18), field(24), field(30), field(36), field(42)]
    const [mtime, nameSize, size] = [field(48, 11), field(59), field(65, 11)]
    return { inode: header.slice(6, 18), mode, uid, gid, linkCount, device, mtime, nameSize, size, sum: undefined }
  },
}

const newc = (hasSum: boolean): Layout => ({
  headerSize: 110,
  alignment: 4,
  digits: /^[\da-f]+$/i,
  parse(header) {
    const field = (index: number) => parseInt(header.slice(MAGIC_SIZE + 8 * index, MAGIC_SIZE + 8 * index + 8), 16)
    const [mode, uid, gid, linkCount, mtime, size] = [field(1), field(2), field(3), field(4), field(5), field(6)]
    const [inode, device] = [`${field(7)} ${field(8)} ${field(0)}`, deviceNumber(field(9), field(10))]
    return {
      inode,
      mode,
      uid,
      gid,
      linkCount,
      device,
      mtime,
      size,
      nameSize: field(11),
      sum: hasSum ? field(12) : undefined,
    }
  },
})

const layouts = new Map([
  ['070707', odc],
  ['070701', newc(false)],
  ['070702', newc(true)],
])

export class MemberReader {
  readonly #input: ByteQueue
  readonly #limits: Limits
  readonly #allowTrailingBytes: boolean
  #name: ByteString = ''
  /** The unread size of the current member's data, and the padding after it. */
  #left = 0
  #padding = 0

  constructor(input: ByteQueue, limits: Limits, allowTrailingBytes: boolean) {
    this.#input = input
    this.#limits = limits
    this.#allowTrailingBytes = allowTrailingBytes
  }

  /** Discards the rest of the current member. Returns the next one, or `undefined` at the end. */
  *next(): Steps<Member | undefined> {
    for (;;) {
      this.#left += this.#padding
      while (this.#left > 0) this.#input.discard(yield* this.nextPiece())
      const member = yield* this.#header()
      if (member.name !== TRAILER) return member
      this.#left = this.#padding = 0
      if (!(yield* this.#startsAnother())) return undefined
    }
  }

  get hasData(): boolean {
    return this.#left > 0
  }

  *nextPiece(): Steps<Buffer> {
    const bytes = yield* this.#input.takeSome(Math.min(this.#left, MAX_RECORD_SIZE))
    if (bytes.length === 0) throw this.#truncated(`the entry ${textOf(this.#name)}`)
    this.#left -= bytes.length
    return bytes
  }

  /** Returns the start of the data without consuming it. */
  peekData(length: number): Steps<ByteString> {
    return this.#input.peekText(Math.min(length, this.#left))
  }

  /** Reads all of the data, as a link target. */
  *text(): Steps<ByteString> {
    this.#checkLength(this.#left, 'The length of the target of a link')
    const text = yield* this.#read(this.#left, `the entry ${textOf(this.#name)}`)
    this.#left = 0
    return text
  }

  *#header(): Steps<Member> {
    const offset = this.#input.position
    const damaged = (why: string) => corrupt(`The cpio header at offset ${offset} is damaged: ${why}`, { offset })
    const magic = yield* this.#input.peekText(MAGIC_SIZE)
    if (magic.length < MAGIC_SIZE) throw this.#truncated('a cpio archive, before its trailer')
    const layout = layouts.get(magic)
    if (!layout) throw damaged('it does not start with 070707, 070701 or 070702')
    const header = yield* this.#read(layout.headerSize, 'a cpio header')
    if (!layout.digits.test(header)) throw damaged('it contains characters other than digits')
    const fields = layout.parse(header)
    const { nameSize, size } = fields
    const paddingAfter = (length: number) => (layout.alignment - (length % layout.alignment)) % layout.alignment
    this.#checkLength(nameSize, 'The length of a path')
    const padded = yield* this.#read(nameSize + paddingAfter(layout.headerSize + nameSize), 'a cpio header')
    if (padded[nameSize - 1] !== '\0') throw damaged('its name does not end with NUL')
    let end = nameSize
    while (padded[end - 1] === '\0') end--
    this.#name = padded.slice(0, end)
    this.#left = size
    this.#padding = paddingAfter(size)
    return Object.assign(fields, { name: this.#name })
  }

  /** Zeros follow the trailer, and another archive may follow them. */
  *#startsAnother(): Steps<boolean> {
    const input = this.#input
    for (let bytes; (bytes = yield* input.takeSome(Infinity)).length > 0;) {
      const zeros = countZeros(bytes)
      if (zeros === bytes.length) continue
      input.unread(bytes.subarray(zeros))
      if (layouts.has(yield* input.peekText(MAGIC_SIZE))) return true
      const offset = input.position
      if (!this.#allowTrailingBytes)
        throw corrupt(
          `Trailing bytes follow the cpio archive at offset ${offset}: set allowTrailingBytes to ignore them`,
          { offset },
        )
      yield* wait(input.discardRest())
    }
    return false
  }

  *#read(length: number, what: string): Steps<ByteString> {
    const text = yield* this.#input.peekText(length)
    if (text.length < length) throw this.#truncated(what)
    this.#input.skip(length)
    return text
  }

  #checkLength(length: number, what: string): void {
    if (length <= MAX_NAME_SIZE) return
    checkLimit(this.#limits, 'pathLength', length, what, { offset: this.#input.position })
    throw corrupt(`${what} is ${length}, but the maximum is ${MAX_NAME_SIZE}`, { offset: this.#input.position })
  }

  #truncated(what: string): unknown {
    return this.#input.explain(truncated(what, { offset: this.#input.position }))
  }
}
