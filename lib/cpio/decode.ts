import { corrupt, unsupported, type ArchiveError } from '../errors.js'
import { MiB } from '../limits.js'
import { bytesOf, textOf, type ByteString } from '../records/byte-string.js'
import { headerFor, type EntryDescription } from '../records/entry-description.js'
import { joinPath } from '../records/entry-paths.js'
import { dataRecords, type ArchiveRecord, type Records } from '../records/records.js'
import { typeOfMode } from '../records/stat-fields.js'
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
  /** Consecutive members with the same name are segments of one file. */
  isSegmented?: boolean
  /** Allocates hard-link cluster numbers, so that they are unique across several archives. */
  newCluster?: () => number
  allowTrailingBytes?: boolean
}

/** A file up to this size is read before its header is emitted, if it has a checksum or may be segmented. */
const MAX_READ_AHEAD = 8 * MiB

type Data = Steps<void, Uint8Array>

const withoutDot = (name: ByteString) => name.replace(/^\.(\/+|$)/, '').replace(/(?<=[^/])\/$/, '')

class Decoding {
  readonly #reader: MemberReader
  readonly #context: StageContext
  readonly #options: CpioOptions
  readonly #hardLinks: HardLinks
  /** A member that was read ahead to see whether it continues the previous one. */
  #ahead: { member: Member | undefined } | undefined
  #checksumError: ArchiveError | undefined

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
    if (this.#checksumError) throw this.#checksumError
  }

  #describe({ name, mode, uid, gid, device, mtime, size }: Member): EntryDescription {
    const path = joinPath(this.#options.root ?? '', withoutDot(name))
    const type = typeOfMode(mode) ?? 'unknown'
    return { type, path, mode, uid, gid, device, size, mtime: { seconds: BigInt(mtime), nanoseconds: 0 } }
  }

  *#file(member: Member, entry: EntryDescription): Records {
    const start = member.linkCount > 1 ? yield* this.#reader.peekData(START_SIZE) : undefined
    // An AppleDouble member has its owner's link count, but is not a hard link.
    const isLink = start !== undefined && !(/(^|\/)\._[^/]+$/.test(member.name) && isAppleDouble(bytesOf(start)))
    const { holder, others }: Placement = isLink
      ? this.#hardLinks.place(member, entry, start)
      : { holder: entry, others: [] }
    const size = holder && (yield* this.#holder(member, holder))
    for (const other of others)
      yield { kind: 'header', header: headerFor(this.#options.isSegmented && size ? { ...other, size } : other) }
  }

  /** Returns the size of the file. */
  *#holder(member: Member, entry: EntryDescription): Steps<number, ArchiveRecord> {
    const { size, sum } = member
    const { isSegmented } = this.#options
    if (isSegmented && (size <= MAX_READ_AHEAD || size % MiB === 0)) {
      let total = 0
      // The header needs the total size, which is known only after the last segment.
      yield* spooledSteps(this.#segments(member), this.#options, (data, size) =>
        entryRecords({ ...entry, size: (total = size) }, data),
      )
      return total
    }
    if (sum !== undefined && size <= MAX_READ_AHEAD) yield* this.#checkedAhead(member, entry)
    else yield* entryRecords(entry, this.#data(member))
    if (isSegmented && (yield* this.#nextSegment(member))) {
      const path = textOf(entry.path)
      throw unsupported(`${path} has an unsupported segment size of ${size} bytes: expected a multiple of 1 MiB`, {
        path,
      })
    }
    return size
  }

  /** Verifies the checksum before emitting the entry, so that a mismatch fails only this entry. */
  *#checkedAhead(member: Member, entry: EntryDescription): Records {
    const pieces: Uint8Array[] = []
    while (this.#reader.hasData) pieces.push(yield* this.#reader.nextPiece())
    if (pieces.reduce(addBytes, 0) === member.sum) yield* entryRecords(entry, toSteps(pieces))
    else this.#checksumError ??= checksumError(entry.path)
  }

  *#data({ name, sum }: Member): Data {
    for (let found = 0; this.#reader.hasData;) {
      const bytes = yield* this.#reader.nextPiece()
      if (sum !== undefined) found = addBytes(found, bytes)
      if (sum !== undefined && !this.#reader.hasData && found !== sum) throw checksumError(name)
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

function checksumError(name: ByteString): ArchiveError {
  return corrupt(`The data of ${textOf(name)} is damaged: it does not match its checksum`, { path: textOf(name) })
}

function* entryRecords(entry: EntryDescription, data: Data): Records {
  const header = headerFor(entry)
  yield { kind: 'header', header }
  yield* forEach(data, bytes => dataRecords(header, 'DAT', bytes))
}

/** The records of a cpio archive in the format odc, newc or crc. */
export function cpioRecords(input: ByteQueue, context: StageContext, options: CpioOptions = {}): Records {
  return withAppleDoubles(new Decoding(input, context, options).records(), context)
}
