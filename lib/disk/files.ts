import fs from 'node:fs'
import type { ByteString } from '../archive/byte-string.js'
import { Digests } from '../archive/digests.js'
import { numberOf, type Header } from '../archive/header.js'
import type { RecordReader } from '../archive/records.js'
import { isFixUp } from '../archive/sections.js'
import { giveBack } from '../codecs/loans.js'
import { corrupt, unsupported } from '../errors.js'
import type { StageContext } from '../streams/context.js'
import { pace } from '../streams/pace.js'
import { applyToOpenFile, applyToPath } from './attributes.js'
import { ClusterSources } from './clusters.js'
import type { Destination } from './destination.js'
import type { EntryAttributes } from './entry-attributes.js'
import { contentsOf, fingerprint } from './file-contents.js'
import { NewFile } from './new-file.js'
import { unsafePath } from './safe-path.js'

/** Until a file has its own mode, only its owner may see it. */
const PRIVATE_MODE = 0o600
const DEFAULT_MODE = 0o666

/** An entry on its way to a checked path whose parents exist. */
export interface Placed {
  header: Header
  path: ByteString
  attributes: EntryAttributes
}

/** Makes the regular files of one extraction: from their own data, or from that of another file. */
export class Files {
  readonly #destination: Destination
  readonly #context: StageContext
  readonly #sparse: boolean
  readonly #sources = new ClusterSources()

  constructor(destination: Destination, context: StageContext, sparse: boolean) {
    this.#destination = destination
    this.#context = context
    this.#sparse = sparse
  }

  /** Writes a file from the rest of its entry. */
  async fromData(entry: Placed, reader: RecordReader): Promise<void> {
    const { header, path, attributes } = entry
    await attributes.readBlobs(reader, 'DAT')
    const size = numberOf(header, 'DAT', 'blob') ?? 0
    const first = size > 0 ? await reader.nextPiece() : undefined
    const isAtHand = (first?.length ?? 0) === size
    await this.#write(entry, isAtHand, async write => {
      if (first) write(first)
      if (!isAtHand) for await (const bytes of reader.pieces('DAT')) write(bytes)
      await attributes.end(reader)
    })
    // Cluster numbers start again in an archive that was appended to, so a link is made only between equal files.
    const source = this.#sources.find(header)
    if (source?.isSameInode && (await this.#areEqual(source.path, path).catch(() => false)))
      this.#link(source.path, path)
    this.#sources.remember(header, path)
  }

  /** Makes a file whose data is stored with another member of its cluster. Returns false if none has been written. */
  async fromCluster(entry: Placed): Promise<boolean> {
    const { header, path } = entry
    const source = this.#sources.find(header)
    if (!source) return false
    if (header.has('SIZ') && header.size !== this.#destination.look(source.path)?.size) {
      throw corrupt(`${header.path} is damaged: its SIZ is not that of the file that holds its data`, {
        path: header.path,
      })
    }
    if (source.isSameInode) this.#link(source.path, path)
    else {
      await this.#write(entry, false, async write => {
        for await (const bytes of this.#read(source.path)) write(bytes)
      })
    }
    this.#sources.remember(header, path)
    return true
  }

  isExtracted(path: ByteString): boolean {
    return this.#destination.hasWritten(path) && this.#destination.look(path)?.isFile() === true
  }

  /** Makes a hard link that names its source by path. */
  fromPath({ path }: Placed, source: ByteString | undefined): void {
    if (!source || !this.isExtracted(source)) {
      throw unsafePath(path, 'it is a hard link to something that is not a file extracted with it')
    }
    this.#link(source, path)
  }

  /** For an entry with no data: it changes the attributes of a file, and never its contents. */
  async update(entry: Placed): Promise<void> {
    const { header, path, attributes } = entry
    const found = this.#destination.look(path)
    if (!found && !isFixUp(header) && header.size === 0) return this.#write(entry, true, async () => {})
    if (!found) {
      const message = `${header.path} has no data in this archive, which may be a manifest, and no file to update`
      throw unsupported(message, { path: header.path })
    }
    if (!found.isFile() || (found.nlink > 1 && !this.#destination.hasWritten(path))) {
      throw unsafePath(path, 'it would change attributes through a link')
    }
    attributes.applyXattrs(this.#destination.locate(path))
    applyToPath(this.#destination.locate(path), attributes.disk)
  }

  /** For a path that something else takes. */
  forget(path: ByteString): void {
    this.#sources.forget(path)
  }

  async #write(entry: Placed, isAtHand: boolean, fill: (write: (bytes: Uint8Array) => void) => Promise<void>) {
    const { header, path, attributes } = entry
    const digests = new Digests(header)
    const mode = attributes.disk.mode === undefined ? DEFAULT_MODE : PRIVATE_MODE
    const file = new NewFile(this.#destination, path, { mode, isAtHand, sparse: this.#sparse })
    try {
      await fill(bytes => {
        this.#context.countOutput(bytes.length)
        digests.update(bytes)
        file.write(bytes)
        giveBack(bytes)
      })
      file.endData()
      digests.verify(header)
      attributes.applyXattrs(file.location)
      applyToOpenFile(file.descriptor, attributes.disk)
      file.commit()
    } finally {
      file.discard()
    }
    this.#took(path)
  }

  #link(source: ByteString, path: ByteString): void {
    this.#destination.place(path, location => fs.linkSync(this.#destination.locate(source), location))
    this.#took(path)
  }

  #took(path: ByteString): void {
    this.#sources.forget(path)
    this.#destination.markWritten(path)
  }

  async *#read(path: ByteString): AsyncIterable<Buffer> {
    const location = this.#destination.locate(path)
    for await (const bytes of contentsOf(location, fs.lstatSync(location).size)) {
      await pace()
      this.#context.throwIfStopped()
      yield bytes
    }
  }

  async #areEqual(...paths: [ByteString, ByteString]): Promise<boolean> {
    const [one, other] = paths.map(path => this.#destination.look(path))
    if (one?.size !== other?.size || one?.mode !== other?.mode) return false
    const digests: string[] = []
    for (const path of paths) digests.push(await fingerprint(this.#read(path)))
    return digests[0] === digests[1]
  }
}
