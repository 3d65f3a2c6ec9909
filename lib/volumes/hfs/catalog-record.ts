// One record of the catalog: a file or a folder, with its name and its parent.
import { corrupt } from '../../errors.js'
import type { Timespec } from '../../records/fields.js'
import type { Fork, Node } from '../model.js'
import { FORK_SIZE, forkSize, locateFork, type OpenVolume } from './forks.js'
import { storedName } from './names.js'
import type { Overflow } from './overflow.js'
import { checkRecordSize, type LeafRecord } from './tree.js'

const KeyField = { parent: 2, name: 6, end: 8 } as const
const Field = {
  kind: 0,
  flags: 2,
  id: 8,
  created: 12,
  modified: 16,
  owner: 32,
  group: 36,
  systemFlags: 40,
  userFlags: 41,
  mode: 42,
  special: 44,
  finderInfo: 48,
  dataFork: 88,
  resourceFork: 168,
} as const
const Kind = { folder: 1, file: 2, folderThread: 3, fileThread: 4 } as const
const FOLDER_SIZE = 88
const FILE_SIZE = Field.resourceFork + FORK_SIZE
const IN_LINK_CHAIN = 0x20

const TYPE_BITS = 0o170000
const Type = { characterDevice: 0o20000, directory: 0o40000, blockDevice: 0o60000, file: 0o100000, link: 0o120000 }
const DEFAULT_PERMISSIONS = 0o755

const FINDER_INFO_SIZE = 32
const TYPE_AND_CREATOR_SIZE = 8
/** The words of FinderInfo that macOS shows. It hides the others, such as the date added. */
const VISIBLE_WORDS = [0, 4, 8, 12, 24]
const VISIBLE_WORDS_OF_LINK = VISIBLE_WORDS.filter(offset => offset >= TYPE_AND_CREATOR_SIZE)

const SECONDS_FROM_1904_TO_1970 = 2_082_844_800
const NO_BYTES = Buffer.alloc(0)

export const ROOT_ID = 2
export const ROOT_PARENT_ID = 1
const JOURNAL_FILES = ['.journal', '.journal_info_block']

export interface CatalogEntry {
  id: number
  parent: number
  /** As stored. */
  name: string
  /** As stored. */
  created: number
  node: Node
  /** If the record looks like a hard link, what it leads to. */
  link: { kind: 'file' | 'directory'; number: number } | undefined
}

export function keyOf(record: LeafRecord): { parent: number; name: string } {
  checkRecordSize(record, KeyField.end, 0, 'An HFS+ catalog record')
  return { parent: record.node.readUInt32BE(record.key + KeyField.parent), name: storedName(record, KeyField.name) }
}

/** Returns `undefined` for a thread record, which only repeats a name, and for the files of the journal. */
export function parseEntry(volume: OpenVolume, overflow: Overflow, record: LeafRecord): CatalogEntry | undefined {
  const { node: bytes, value: at } = record
  checkRecordSize(record, KeyField.end, 2, 'An HFS+ catalog record')
  const kind = bytes.readUInt16BE(at + Field.kind)
  if (kind === Kind.folderThread || kind === Kind.fileThread) return undefined
  if (kind !== Kind.folder && kind !== Kind.file) throw corrupt(`An HFS+ catalog record has unknown type ${kind}`)
  const isFile = kind === Kind.file
  checkRecordSize(record, KeyField.end, isFile ? FILE_SIZE : FOLDER_SIZE, 'An HFS+ catalog record')

  const { parent, name } = keyOf(record)
  const hasJournal = volume.header.journalBlock !== undefined
  if (hasJournal && isFile && parent === ROOT_ID && JOURNAL_FILES.includes(name)) return undefined

  const id = bytes.readUInt32BE(at + Field.id)
  const node = nodeOf(bytes, at, isFile)
  const type = node.mode & TYPE_BITS
  const finderInfo = visibleFinderInfo(bytes, at + Field.finderInfo, type === Type.link)
  if (finderInfo) addAttribute(node, 'com.apple.FinderInfo', finderInfo)
  if (isFile) {
    if (type === Type.directory) throw corrupt(`The HFS+ file with ID ${id} has the mode of a directory`)
    if (type === Type.characterDevice || type === Type.blockDevice) node.device = bytes.readUInt32BE(at + Field.special)
    const [data, resource] = [at + Field.dataFork, at + Field.resourceFork]
    if (forkSize(bytes, data) > 0) node.data = locateFork(volume, bytes, data, overflow.data.get(id))
    if (forkSize(bytes, resource) > 0) {
      addAttribute(node, 'com.apple.ResourceFork', locateFork(volume, bytes, resource, overflow.resource.get(id)))
    }
  }
  const created = bytes.readUInt32BE(at + Field.created)
  return { id, parent, name, created, node, link: isFile ? linkOf(bytes, at) : undefined }
}

export function addAttribute(node: Node, name: string, value: Fork): void {
  node.attributes ??= new Map()
  node.attributes.set(name, value)
}

function nodeOf(bytes: Buffer, at: number, isFile: boolean): Node {
  const mode = bytes.readUInt16BE(at + Field.mode)
  // The classic Mac OS left all of these fields unset.
  const isSet = (mode & TYPE_BITS) !== 0
  const fileMode = isSet ? mode : Type.file | DEFAULT_PERMISSIONS
  return {
    mode: isFile ? fileMode : Type.directory | (fileMode & ~TYPE_BITS),
    uid: isSet ? bytes.readUInt32BE(at + Field.owner) : undefined,
    gid: isSet ? bytes.readUInt32BE(at + Field.group) : undefined,
    flags: isSet ? (bytes.readUInt8(at + Field.systemFlags) << 16) | bytes.readUInt8(at + Field.userFlags) : 0,
    birthtime: timeOf(bytes.readUInt32BE(at + Field.created)),
    mtime: timeOf(bytes.readUInt32BE(at + Field.modified)),
    data: isFile ? NO_BYTES : undefined,
    attributes: undefined,
    children: isFile ? undefined : [],
  }
}

/** Zero is a time that was never set. */
function timeOf(stored: number): Timespec | undefined {
  return stored === 0 ? undefined : { seconds: BigInt(stored - SECONDS_FROM_1904_TO_1970), nanoseconds: 0 }
}

function visibleFinderInfo(bytes: Buffer, at: number, isSymbolicLink: boolean): Buffer | undefined {
  let shown: Buffer | undefined
  for (const offset of isSymbolicLink ? VISIBLE_WORDS_OF_LINK : VISIBLE_WORDS) {
    const word = bytes.readInt32BE(at + offset)
    if (word !== 0) (shown ??= Buffer.alloc(FINDER_INFO_SIZE)).writeInt32BE(word, offset)
  }
  return shown
}

function linkOf(bytes: Buffer, at: number): CatalogEntry['link'] {
  const typeAndCreator = bytes.toString('latin1', at + Field.finderInfo, at + Field.finderInfo + TYPE_AND_CREATOR_SIZE)
  const number = bytes.readUInt32BE(at + Field.special)
  if (typeAndCreator === 'hlnkhfs+') return { kind: 'file', number }
  // Without the flag, it is a Finder alias of a folder.
  const isInChain = (bytes.readUInt16BE(at + Field.flags) & IN_LINK_CHAIN) !== 0
  return typeAndCreator === 'fdrpMACS' && isInChain ? { kind: 'directory', number } : undefined
}
