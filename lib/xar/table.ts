// A xar starts with a header and a compressed XML table, which gives the location of everything else in the heap.
import { createHash, X509Certificate } from 'node:crypto'
import { decompressed } from '../compression/decompress.js'
import { peekSignature, unknownFormat } from '../compression/signatures.js'
import { ArchiveError, codeOf, unsupported } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { textOf, toByteString, type ByteString } from '../records/byte-string.js'
import type { EntryDescription } from '../records/entry-description.js'
import { joinPath } from '../records/entry-paths.js'
import type { EntryType } from '../records/properties.js'
import { deviceNumber } from '../records/stat-fields.js'
import { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { run } from '../streams/steps.js'
import { damagedTable, readXml, type Element } from './xml.js'

export interface Checksum {
  /** As node:crypto names it. */
  algorithm: string
  hex: string
}

/** Bytes in the heap. */
export interface Stored {
  offset: number
  length: number
  /** The decoded size. */
  size: number
  encoding: string
  archived: Checksum | undefined
  extracted: Checksum | undefined
}

export interface Member {
  /** Its path is set once all names are known. */
  entry: EntryDescription
  id: string | undefined
  /** For a hard link, the id of the original file. */
  original: string | undefined
  data: Stored | undefined
  /** `stored` is `undefined` for a malformed attribute. */
  attributes: { name: string; stored: Stored | undefined }[]
  children: Member[]
}

export interface Table {
  /** Each directory comes before its contents. */
  members: Member[]
  /** The location of the table's stored checksum, and its expected value. */
  checksum: { offset: number; expected: Buffer } | undefined
  /** Present if signed. `signer` is the common name of the first certificate's subject, if readable. */
  signature: { signer: string | undefined } | undefined
}

const MAGIC = 'xar!'
const HEADER_SIZE = 28
const VERSION = 1
const HASHES = ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512']

const types = new Map<string, EntryType>([
  ['file', 'file'],
  ['hardlink', 'file'],
  ['directory', 'directory'],
  ['symlink', 'symlink'],
  ['fifo', 'fifo'],
  ['socket', 'socket'],
  ['whiteout', 'whiteout'],
  ['character special', 'character-device'],
  ['block special', 'block-device'],
])

const child = (element: Element | undefined, name: string) => element?.children?.get(name)
const textIn = (element: Element | undefined, name: string) => child(element, name)?.text.trim()

function numberIn(element: Element | undefined, name: string, radix = 10): number | undefined {
  const text = textIn(element, name) ?? ''
  const number = /^\d+$/.test(text) ? parseInt(text, radix) : NaN
  return Number.isSafeInteger(number) ? number : undefined
}

function bytesIn(element: Element | undefined): ByteString | undefined {
  return (
    element &&
    toByteString(element.attributes.enctype === 'base64' ? Buffer.from(element.text, 'base64') : element.text)
  )
}

function hashOf(element: Element | undefined): string | undefined {
  const algorithm = element?.attributes.style?.toLowerCase() ?? 'none'
  if (algorithm === 'none') return undefined
  if (HASHES.includes(algorithm)) return algorithm
  throw unsupported(`The xar checksum algorithm ${algorithm.slice(0, 40)} is not supported`)
}

function checksumIn(element: Element | undefined): Checksum | undefined {
  const algorithm = hashOf(element)
  return algorithm === undefined ? undefined : { algorithm, hex: element?.text.trim().toLowerCase() ?? '' }
}

function storedIn(element: Element): Stored | undefined {
  const [offset, length, size] = ['offset', 'length', 'size'].map(name => numberIn(element, name))
  if (offset === undefined || length === undefined || size === undefined) return undefined
  const encoding = child(element, 'encoding')?.attributes.style ?? 'application/octet-stream'
  const extracted = checksumIn(child(element, 'extracted-checksum') ?? child(element, 'unarchived-checksum'))
  return { offset, length, size, encoding, archived: checksumIn(child(element, 'archived-checksum')), extracted }
}

function timeIn(element: Element, name: string): EntryDescription['mtime'] {
  const milliseconds = Date.parse(`${/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d/.exec(textIn(element, name) ?? '')?.[0]}Z`)
  return isNaN(milliseconds) ? undefined : { seconds: BigInt(milliseconds / 1000), nanoseconds: 0 }
}

function memberOf(element: Element, parts: Pick<Member, 'attributes' | 'children'>): Member {
  const name = bytesIn(child(element, 'name'))
  if (name === undefined) throw damagedTable('a file has no name')
  if (name === '' || name === '..' || /[/\0]/.test(name)) {
    throw new ArchiveError(
      'AAR_UNSAFE_PATH',
      `The name "${textOf(name).slice(0, 255)}" is refused: it is not a single path component`,
      { path: textOf(name) },
    )
  }
  const typeName = textIn(element, 'type') ?? 'file'
  const type = types.get(typeName) ?? 'unknown'
  const link = typeName === 'hardlink' ? child(element, 'type')?.attributes.link : undefined
  const dataElement = type === 'file' ? child(element, 'data') : undefined
  const data = dataElement?.children && storedIn(dataElement)
  if (dataElement?.children && !data)
    throw damagedTable(`the data of ${textOf(name)} has no valid offset, length or size`)
  const [major = 0, minor = 0] = ['major', 'minor'].map(part => numberIn(child(element, 'device'), part))
  const entry: EntryDescription = {
    type,
    path: name === '.' ? '' : name,
    linkTarget: type === 'symlink' ? (bytesIn(child(element, 'link')) ?? '') : undefined,
    device: deviceNumber(major, minor),
    uid: numberIn(element, 'uid'),
    gid: numberIn(element, 'gid'),
    mode: numberIn(element, 'mode', 8) ?? (type === 'file' ? 0o644 : 0o755),
    mtime: timeIn(element, 'mtime'),
    size: data?.size ?? 0,
  }
  const original = link === 'original' ? undefined : link
  return { entry, id: element.attributes.id, original, data: data?.size === 0 ? undefined : data, ...parts }
}

function signerIn(certificate: Element): string | undefined {
  try {
    return /^CN=(.*)$/m
      .exec(new X509Certificate(Buffer.from(certificate.text, 'base64')).subject)?.[1]
      ?.replace(/\\(.)/g, '$1')
  } catch {
    return undefined
  }
}

/** Sets each member's full path. This runs last, because a directory's name may follow its children in the XML. */
function flattened(roots: Member[], limits: Limits): Member[] {
  const members: Member[] = []
  for (let member, stack = roots.toReversed(); (member = stack.pop());) {
    const { path } = member.entry
    checkLimit(limits, 'pathLength', path.length, 'The length of a path')
    members.push(member)
    for (const inner of member.children.splice(0).reverse()) {
      inner.entry.path = joinPath(path, inner.entry.path)
      stack.push(inner)
    }
  }
  return members
}

async function* xmlOf(packed: Buffer, size: number, context: StageContext): AsyncIterable<Uint8Array> {
  let found = 0
  try {
    for await (const bytes of decompressed(new ByteQueue([packed]), context, { algorithm: 'zlib' })) {
      if ((found += bytes.length) > size) throw damagedTable(`it is longer than the declared ${size} bytes`)
      await run(context.pause())
      yield bytes
    }
  } catch (error) {
    throw ['AAR_TRUNCATED', 'AAR_UNKNOWN_FORMAT'].includes(codeOf(error) ?? '')
      ? damagedTable('it is not a zlib stream', error)
      : error
  }
}

async function parseTable(packed: Buffer, size: number, context: StageContext): Promise<Table> {
  const { limits } = context
  const parts = new Map<Element, Pick<Member, 'attributes' | 'children'>>()
  function partsOf(element: Element) {
    const own = parts.get(element) ?? { attributes: [], children: [] }
    parts.set(element, own)
    return own
  }
  const found: Partial<Table> = {}
  let count = 0
  await readXml(xmlOf(packed, size, context), limits, (element, ancestors) => {
    const parent = ancestors.at(-1)
    const isInTable = ancestors[0]?.name === 'xar' && ancestors[1]?.name === 'toc'
    if (element.name === 'toc' && parent?.name === 'xar' && ancestors.length === 1) {
      found.members ??= flattened(partsOf(element).children, limits)
      const algorithm = hashOf(child(element, 'checksum'))
      const offset = numberIn(child(element, 'checksum'), 'offset') ?? 0
      if (algorithm) found.checksum = { offset, expected: createHash(algorithm).update(packed).digest() }
    } else if (!isInTable || !parent) return false
    else if (element.name === 'file' && (parent.name === 'file' || ancestors.length === 2)) {
      checkLimit(limits, 'entries', ++count, 'The number of entries')
      partsOf(parent).children.push(memberOf(element, partsOf(element)))
    } else if (element.name === 'ea' && parent.name === 'file') {
      const total = partsOf(parent).attributes.push({
        name: textOf(bytesIn(child(element, 'name')) ?? ''),
        stored: storedIn(element),
      })
      checkLimit(limits, 'attributeCount', total, 'The number of attributes of an entry')
    } else if (/^(x-)?signature$/.test(ancestors[2]?.name ?? element.name)) {
      found.signature ??= { signer: undefined }
      if (element.name === 'X509Certificate' && !child(parent, element.name))
        found.signature.signer ??= signerIn(element)
      return false
    } else return false
    parts.delete(element)
    return true
  })
  if (!found.members) throw damagedTable('it has no toc element')
  return { members: found.members, checksum: found.checksum, signature: found.signature }
}

/** Reads the header and the table, and leaves the input at the start of the heap. */
export async function readTable(input: ByteQueue, context: StageContext): Promise<Table> {
  const head = await peekSignature(input)
  if (!MAGIC.startsWith(head.toString('latin1', 0, MAGIC.length)))
    throw unknownFormat(head, 'a xar archive, such as a .pkg or .xip')
  const header = await input.read(HEADER_SIZE, 'the xar header')
  const [headerSize, version] = [header.readUInt16BE(4), header.readUInt16BE(6)]
  const [length, size] = [8, 16].map(offset => Number(header.readBigUInt64BE(offset))) as [number, number]
  if (version !== VERSION) throw unsupported(`Unsupported xar version ${version}: expected ${VERSION}`)
  if (headerSize < HEADER_SIZE)
    throw damagedTable(`the xar header declares ${headerSize} bytes, but the minimum is ${HEADER_SIZE}`)
  checkLimit(context.limits, 'tableSize', Math.max(length, size), 'The size of the xar table')
  await input.read(headerSize - HEADER_SIZE, 'the xar header')
  const table = await parseTable(await input.read(length, 'the xar table'), size, context)
  if (header.readUInt32BE(24) !== 0 && !table.checksum)
    throw damagedTable('the header declares a checksum, but the table has none')
  return table
}
