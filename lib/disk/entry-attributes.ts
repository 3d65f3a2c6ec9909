import { parseACL, parseXAT, type ExtendedAttributes } from '../archive/attribute-blobs.js'
import type { Messenger } from '../archive/filter.js'
import type { Header } from '../archive/header.js'
import type { RecordReader } from '../archive/records.js'
import type { Limits } from '../limits.js'
import {
  attributesOf,
  editableAttributesOf,
  editedAttributes,
  type AttributeRules,
  type DiskAttributes,
} from './attributes.js'
import { writeXattrs } from './xattrs.js'

export interface AttributeSettings extends AttributeRules {
  xattrs: boolean
  onWarning: ((warning: Error) => void) | undefined
  messenger: Messenger
  limits: Limits
}

/** Gathers all that an entry has besides its data, and lets the filter edit it in Apple's order. */
export class EntryAttributes {
  disk: DiskAttributes = {}
  readonly #header: Header
  readonly #settings: AttributeSettings
  readonly #blobs: { XAT?: Buffer; ACL?: Buffer } = {}
  #xattrs: ExtendedAttributes | undefined

  constructor(header: Header, settings: AttributeSettings) {
    this.#header = header
    this.#settings = settings
  }

  /** Takes what the header says. */
  async begin(): Promise<void> {
    const { messenger } = this.#settings
    if (!messenger.wants('extractAttributes')) return void (this.disk = attributesOf(this.#header, this.#settings))
    const editable = editableAttributesOf(this.#header, this.#settings)
    if (!(await messenger.send('extractAttributes', this.#header, editable)))
      this.disk = editedAttributes(this.#header, editable)
  }

  /** Reads blobs until the one with the key `until` is next, or the entry ends. */
  async readBlobs(reader: RecordReader, until?: string): Promise<void> {
    for (let key; (key = reader.nextKey) !== undefined && key !== until;) {
      if ((key === 'XAT' || key === 'ACL') && !this.#blobs[key])
        this.#blobs[key] = await reader.attributeBlob(this.#settings.limits)
      else await reader.nextPiece()
    }
  }

  /** Reads the rest of the entry. */
  async end(reader: RecordReader): Promise<void> {
    await this.readBlobs(reader)
    const { messenger, xattrs } = this.#settings
    const { XAT, ACL } = this.#blobs
    if (XAT && xattrs) {
      const editable = parseXAT(XAT)
      if (!(await messenger.send('extractXAT', this.#header, editable))) this.#xattrs = editable
    }
    if (ACL && messenger.wants('extractACL')) await messenger.send('extractACL', this.#header, parseACL(ACL))
    this.#blobs.XAT = this.#blobs.ACL = undefined
  }

  /** Call this while the owner may still write. An attribute that does not fit is no reason to lose the file. */
  applyXattrs(location: string | Buffer): void {
    if (!this.#xattrs) return
    for (const warning of writeXattrs(location, this.#xattrs, this.#header.path)) this.#settings.onWarning?.(warning)
    this.#xattrs = undefined
  }
}
