import { corrupt, unsupported, type ArchiveError } from '../errors.js'
import { MiB } from '../limits.js'
import { bytesOf, textOf, type ByteString } from '../records/byte-string.js'
import { headerFor, joinPath, typeOfMode, type Described } from '../records/described.js'
import { dataRecords, type ArchiveRecord, type Records } from '../records/records.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { spooledSteps, type SpoolOptions } from '../streams/spool.js'
import { forEach, toSteps, type Steps } from '../streams/steps.js'
import { isAppleDouble } from './apple-double.js'
import { HardLinks, START_SIZE, type Placement } from './hard-links.js'
import { withAppleDoubles } from './late-attributes.js'
import { MemberReader, type Member } from './members.js'

export interface CpioOptions extends SpoolOptions {
  /** The directory that its entries go in. */
  root?: ByteString
  /** Consecutive members of one name are the segments of one file. */
  isSegmented?: boolean
  /** Numbers the files that have several names, where other archives have such too. */
  newCluster?: () => number
  allowTrailingBytes?: boolean
}

/** Up to this size a file is read before its header goes out, where that makes a difference. */
const MAX_READ_AHEAD = 8 * MiB

type Data = Steps<void, Uint8Array>

const withoutDot = (name: ByteString) => name.replace(/^\.(\/+|$)/, '').replace(/(?<=[^/])\/$/, '')

class Decoding {
  readonly #reader: MemberReader
  readonly #context: StageContext
  readonly #options: CpioOptions
  readonly #hardLinks: HardLinks
  /** A member that was read to see whether it continues the one before. */
  #ahead: { member: Member | undefined } | undefined
  #wrongSum: ArchiveError | undefined

  constructor(input: ByteQueue, context: StageContext, options: CpioOptions) {
    let clusters = 0
    this.#reader = new MemberReader(input, context.limits, options.allowTrailingBytes ?? false)
    this.#context = context
    this.#options = options
    this.#hardLinks = new HardLinks(options.newCluster ?? (() => clusters++))
  }

  *records(): Records {
    for (let member; (member = this.#ahead ? this.#ahead.member : yield* this.#reader.next());) {
      this.#ahead = undefined
      this.#context.countEntry()
      const entry = this.#describe(member)
      if (entry.type === 'symlink') entry.linkTarget = yield* this.#reader.text()
      if (entry.type === 'file') yield* this.#file(member, entry)
      else yield { kind: 'header', header: headerFor(entry) }
    }
    for (const entry of this.#hardLinks.remaining()) yield { kind: 'header', header: headerFor(entry) }
    if (this.#wrongSum) throw this.#wrongSum
  }

  #describe({ name, mode, uid, gid, device, mtime, size }: Member): Described {
    const path = joinPath(this.#options.root ?? '', withoutDot(name))
    const type = typeOfMode(mode) ?? 'unknown'
    return { type, path, mode, uid, gid, device, size, mtime: { seconds: BigInt(mtime), nanoseconds: 0 } }
  }

  *#file(member: Member, entry: Described): Records {
    const start = member.linkCount > 1 ? yield* this.#reader.peekData(START_SIZE) : undefined
    // An AppleDouble member has the link count of its owner, and no other name.
    const isLink = start !== undefined && !(/(^|\/)\._[^/]+$/.test(member.name) && isAppleDouble(bytesOf(start)))
    const { holder, others }: Placement = isLink
      ? this.#hardLinks.place(member, entry, start)
      : { holder: entry, others: [] }
    const size = holder && (yield* this.#holder(member, holder))
    for (const other of others)
      yield { kind: 'header', header: headerFor(this.#options.isSegmented && size ? { ...other, size } : other) }
  }

  /** Returns the size of the file. */
  *#holder(member: Member, entry: Described): Steps<number, ArchiveRecord> {
    const { size, sum } = member
    const { isSegmented } = this.#options
    if (isSegmented && (size <= MAX_READ_AHEAD || size % MiB === 0)) {
      let total = 0
      // A header needs the size, which only the last segment tells.
      yield* spooledSteps(this.#segments(member), this.#options, (data, size) =>
        entryRecords({ ...entry, size: (total = size) }, data),
      )
      return total
    }
    if (sum !== undefined && size <= MAX_READ_AHEAD) yield* this.#checkedAhead(member, entry)
    else yield* entryRecords(entry, this.#data(member))
    if (isSegmented && (yield* this.#nextSegment(member))) {
      const path = textOf(entry.path)
      throw unsupported(`${path} is in segments of ${size} bytes, which is not a whole number of mebibytes`, { path })
    }
    return size
  }

  /** A wrong sum then costs only its entry. */
  *#checkedAhead(member: Member, entry: Described): Records {
    const pieces: Uint8Array[] = []
    while (this.#reader.hasData) pieces.push(yield* this.#reader.nextPiece())
    if (pieces.reduce(addBytes, 0) === member.sum) yield* entryRecords(entry, toSteps(pieces))
    else this.#wrongSum ??= wrongSum(entry.path)
  }

  *#data({ name, sum }: Member): Data {
    for (let found = 0; this.#reader.hasData;) {
      const bytes = yield* this.#reader.nextPiece()
      if (sum !== undefined) found = addBytes(found, bytes)
      if (sum !== undefined && !this.#reader.hasData && found !== sum) throw wrongSum(name)
      yield bytes
    }
  }

  *#segments(first: Member): Data {
    for (let member: Member | undefined = first; member; member = yield* this.#nextSegment(member))
      yield* this.#data(member)
  }

  *#nextSegment({ name }: Member): Steps<Member | undefined> {
    const member = yield* this.#reader.next()
    if (member?.name === name && typeOfMode(member.mode) === 'file') return member
    this.#ahead = { member }
    return undefined
  }
}

function addBytes(sum: number, bytes: Uint8Array): number {
  for (let index = 0; index < bytes.length; index++) sum += bytes[index] as number
  return sum >>> 0
}

function wrongSum(name: ByteString): ArchiveError {
  return corrupt(`The data of ${textOf(name)} is damaged: it does not match its checksum`, { path: textOf(name) })
}

function* entryRecords(entry: Described, data: Data): Records {
  const header = headerFor(entry)
  yield { kind: 'header', header }
  yield* forEach(data, bytes => dataRecords(header, 'DAT', bytes))
}

/** The records of a cpio archive in the format odc, newc or crc. */
export function cpioRecords(input: ByteQueue, context: StageContext, options: CpioOptions = {}): Records {
  return withAppleDoubles(new Decoding(input, context, options).records(), context)
}
