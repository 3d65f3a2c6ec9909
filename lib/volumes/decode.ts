// Turns volumes into records: directories first, then other entries in disk order, so that each chunk of an image is
// decoded about once. Only metadata is read for a skipped entry.
import { corrupt, UnreadableData, type ArchiveError } from '../errors.js'
import { checkLimit, GiB } from '../limits.js'
import { encodeXAT } from '../records/attribute-blobs.js'
import { textOf, toByteString, type ByteString } from '../records/byte-string.js'
import { headerFor, dataOrZeros, type EntryDescription } from '../records/entry-description.js'
import { FilterCaller, type Filter } from '../records/filter.js'
import { withNote, type Header, type Note } from '../records/header.js'
import { dataRecords, type Records, type Skipping } from '../records/records.js'
import { typeOfMode } from '../records/stat-fields.js'
import type { StageContext } from '../streams/context.js'
import type { RangeReader } from '../streams/random-access.js'
import { forEach, toSteps, wait, type Steps } from '../streams/steps.js'
import { COMPRESSED_FLAG, openCompressed, DECMPFS, RESOURCE_FORK, type Compressed } from './decmpfs.js'
import { piecesOf, positionOf, sizeOf, readFork } from './disk.js'
import type { FoundVolume } from './find.js'
import type { Fork, Node } from './model.js'
import { walk } from './walk.js'

/** Besides its name and value, an attribute has a size and a NUL in its blob. */
const ATTRIBUTE_OVERHEAD = 5

/** A few bytes can declare a sparse file that takes days to read. `limits.outputBytes` replaces this bound. */
const MAX_HOLE_SIZE = 256 * GiB

const startOf = ({ data, attributes }: Node) => positionOf(data) ?? positionOf(attributes?.get(RESOURCE_FORK)) ?? 0

function visibleAttributes({ attributes }: Node, compressed: Compressed | undefined): [string, Fork][] {
  const isHidden = (name: string) =>
    name.startsWith('com.apple.system.') ||
    (compressed && (name === DECMPFS || (compressed.usesFork && name === RESOURCE_FORK)))
  return attributes ? [...attributes].filter(([name]) => !isHidden(name) && name !== '' && !name.includes('\0')) : []
}

/** Each of several volumes gets a directory, under its name as the Finder would show it. */
function directoriesFor(volumes: FoundVolume[]): ByteString[] {
  const taken = new Set<string>()
  return volumes.map(({ name }, index) => {
    let directory = /^\.{0,2}$/.test(name) ? 'Untitled' : name.replace(/[/\0]/g, ':')
    while (taken.has(directory.toLowerCase())) directory += ` ${index}`
    taken.add(directory.toLowerCase())
    return toByteString(directory)
  })
}

export class VolumeDecoder {
  readonly #context: StageContext
  readonly #skipping: Skipping
  #clusters = 0
  #damage: ArchiveError | undefined

  constructor(context: StageContext, skipping: Skipping) {
    this.#context = context
    this.#skipping = skipping
  }

  *records(volumes: FoundVolume[], filter: Filter): Records {
    const filterCaller = new FilterCaller(filter, this.#context)
    const directories = volumes.length > 1 ? directoriesFor(volumes) : ['']
    for (const [index, volume] of volumes.entries()) {
      if (volume.problem && volumes.length > 1) {
        const { code, message } = volume.problem
        this.#damage ??= new UnreadableData(code, `Volume ${index} was skipped: ${message}`, { cause: volume.problem })
        continue
      }
      const path = directories[index] as ByteString
      const names = new Map<Node, ByteString[]>()
      const paths = walk({ path, node: yield* wait(volume.readTree()) }, filterCaller, this.#context)
      yield* forEach(paths, ({ path, node }) => {
        this.#context.countEntry()
        if (node.children) return this.#entry(volume.disk, node, [path])
        if (!names.get(node)?.push(path)) names.set(node, [path])
        return this.#context.pause()
      })
      const sorted = Array.from(names.keys(), node => ({ node, start: startOf(node) })).sort(
        (one, other) => one.start - other.start,
      )
      for (const { node } of sorted) yield* this.#entry(volume.disk, node, names.get(node) ?? [])
    }
    if (this.#damage) throw this.#damage
  }

  *#entry(disk: RangeReader, node: Node, paths: ByteString[]): Records {
    const { limits } = this.#context
    const { mode, uid, gid, flags, birthtime, mtime, device, data } = node
    const type = node.children ? 'directory' : (typeOfMode(mode) ?? 'unknown')
    const text = textOf(paths[0] ?? '')
    const compressed =
      type === 'file' && flags & COMPRESSED_FLAG ? yield* wait(openCompressed(disk, node, text, limits)) : undefined
    const attributes = visibleAttributes(node, compressed)
    const attributeSize = attributes.reduce(
      (sum, [name, fork]) => sum + ATTRIBUTE_OVERHEAD + Buffer.byteLength(name) + sizeOf(fork),
      0,
    )
    const size = compressed?.size ?? sizeOf(data)
    const entry: EntryDescription = {
      type,
      path: '',
      mode,
      uid,
      gid,
      flags: (flags & ~COMPRESSED_FLAG) >>> 0,
      birthtime,
      mtime,
      device,
      size,
      attributeSize,
    }
    if (type === 'symlink') entry.linkTarget = yield* this.#targetOf(disk, data, text)
    if (type === 'file' && paths.length > 1) entry.hardLink = { cluster: this.#clusters++, names: paths.length }

    for (const [index, path] of paths.entries()) {
      entry.path = path
      if (type === 'file' && index > 0) Object.assign(entry, { isDataElsewhere: true, attributeSize: 0 })
      const note: Note = { mayPointOutside: true }
      const header = headerFor(entry)
      const pieces =
        index === 0 && type === 'file' ? (compressed?.pieces() ?? (data && piecesOf(disk, data))) : undefined
      // Consumers finish an empty file at its header, so errors must be found before the header is emitted.
      if (compressed && pieces && size === 0) yield* this.#checkEmpty(header, note, pieces)
      this.#skipping.isSkipped = false
      yield { kind: 'header', header: compressed || type === 'symlink' ? withNote(header, note) : header }
      if (pieces && size > 0) {
        if (!this.#skipping.isSkipped) this.#checkHoles(size - disk.size, text)
        yield* dataOrZeros(header, note, toSteps(pieces), this.#skipping)
        this.#damage ??= note.damage
      }
      if (entry.attributeSize && !this.#skipping.isSkipped)
        yield* this.#attributes(disk, header, attributes, attributeSize)
    }
  }

  #checkHoles(size: number, path: string): void {
    const { limits } = this.#context
    if (size <= MAX_HOLE_SIZE || limits.outputBytes !== Infinity) return
    checkLimit({ ...limits, outputBytes: MAX_HOLE_SIZE }, 'outputBytes', size, `The size of the holes in ${path}`, {
      path,
    })
  }

  *#checkEmpty(header: Header, note: Note, pieces: AsyncIterable<Buffer>): Records {
    yield* dataOrZeros(header, note, toSteps(pieces), { isSkipped: false })
    if (note.damage) this.#context.warn(note.damage)
  }

  *#targetOf(disk: RangeReader, fork: Fork | undefined, path: string): Steps<ByteString> {
    checkLimit(this.#context.limits, 'pathLength', sizeOf(fork), 'The length of the target of a link', { path })
    if (!fork) throw corrupt(`The link ${path} is damaged: it has no target`, { path })
    return toByteString(yield* wait(readFork(disk, fork)))
  }

  *#attributes(disk: RangeReader, header: Header, attributes: [string, Fork][], size: number): Records {
    const { path } = header
    checkLimit(this.#context.limits, 'attributeSize', size, `The size of the attributes of ${path}`, { path })
    const values = new Map<string, Buffer>()
    for (const [name, fork] of attributes)
      values.set(name, Buffer.isBuffer(fork) ? fork : yield* wait(readFork(disk, fork)))
    yield* dataRecords(header, 'XAT', encodeXAT(values))
  }
}
