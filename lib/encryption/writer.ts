// The chain of MACs is computed from the end and stored at the front, so an archive is written in two steps: its body,
// with gaps, and then the headers that fill them.
import { randomBytes } from 'node:crypto'
import { KiB } from '../limits.js'
import { mapInOrder } from '../parallel/map-in-order.js'
import type { Call } from '../parallel/task.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { run } from '../streams/steps.js'
import { blankClusterHeader, sealClusterHeader, writeRow } from './cluster.js'
import { MAC_SIZE } from './data-key.js'
import type { EncryptSettings } from './encrypt-options.js'
import { KeySchedule, type MainSecret } from './key-schedule.js'
import { ephemeralAgreement } from './p256.js'
import { paddedSize } from './padding.js'
import { prologueSize, rootAssociatedData, SALT_SIZE, writePrologue, type Preamble } from './prologue.js'
import { writeRootHeader } from './root-header.js'
import { sealSegment, type SegmentToSeal } from './segment-tasks.js'
import { writeSignatureField } from './signature.js'

/** Bytes with their offset in the archive. */
export interface Part<Content = Uint8Array> {
  offset: number
  bytes: Content
}

const PADDING_PIECE_SIZE = 256 * KiB

function freshSecret({
  profile,
  keys: { key, password, recipient },
}: EncryptSettings): MainSecret & { keyField: Buffer } {
  if (recipient) {
    const { ephemeralPoint, secret } = ephemeralAgreement(recipient)
    return { keyField: ephemeralPoint, material: secret, publicKeys: [ephemeralPoint, recipient] }
  }
  const keyField = randomBytes(profile.keyFieldSize)
  return { keyField, material: key ?? password ?? keyField, publicKeys: [] }
}

export class ArchiveWriter {
  readonly #settings: EncryptSettings
  readonly #preamble: Preamble
  readonly #keys: KeySchedule
  readonly #context: StageContext
  readonly #clusterHeaders: Part<Buffer>[] = []
  #size: number
  #rawSize = 0
  /** Random filler, replaced by the padding's MAC if there is padding. */
  #lastLink: Buffer = randomBytes(MAC_SIZE)

  private constructor(settings: EncryptSettings, preamble: Preamble, keys: KeySchedule, context: StageContext) {
    this.#settings = settings
    this.#preamble = preamble
    this.#keys = keys
    this.#context = context
    this.#size = prologueSize(settings.profile, settings.authData.length)
  }

  static async start(settings: EncryptSettings, context: StageContext): Promise<ArchiveWriter> {
    const { profile, scryptStrength, authData } = settings
    const { keyField, ...secret } = freshSecret(settings)
    if (settings.keys.signer) secret.publicKeys.push(settings.keys.signer)
    const preamble = { profile, scryptStrength, authData, keyField, salt: randomBytes(SALT_SIZE) }
    const keys = await context.untilStopped(KeySchedule.derive(preamble, secret))
    const signatureSecret = keys.signatureSecret()
    if (signatureSecret) await context.untilStopped(settings.onSignatureKey?.(signatureSecret))
    return new ArchiveWriter(settings, preamble, keys, context)
  }

  /** The segments and then the padding, in order. */
  async *body(input: ByteQueue): AsyncIterable<Part> {
    yield* this.#segments(input)
    yield* this.#padding()
  }

  /** The prologue and then each cluster's header. Call it once, after the body has ended. */
  async headers(): Promise<Part[]> {
    let link = this.#lastLink
    for (const [index, { bytes }] of [...this.#clusterHeaders.entries()].reverse()) {
      link = sealClusterHeader(bytes, this.#settings.layout, this.#keys.clusterSecret(index), link)
      await this.#pause()
    }
    return [{ offset: 0, bytes: this.#prologue(link) }, ...this.#clusterHeaders]
  }

  async *#calls(input: ByteQueue): AsyncIterable<Call<SegmentToSeal>> {
    const { layout, level } = this.#settings
    for (let cluster = 0; ; cluster++) {
      const secret = this.#keys.clusterSecret(cluster)
      for (let row = 0; row < layout.segmentsPerCluster; row++) {
        const segment = await input.readBlock(layout.segmentSize)
        if (segment.length === 0) return
        yield { input: segment, parameters: { layout, level, secret, row } }
      }
    }
  }

  async *#segments(input: ByteQueue): AsyncIterable<Part> {
    const { layout } = this.#settings
    let header: Buffer | undefined
    let row = 0
    for await (const segment of mapInOrder(sealSegment, this.#calls(input), this.#context)) {
      if (!header || row === layout.segmentsPerCluster) {
        header = blankClusterHeader(layout)
        this.#clusterHeaders.push(this.#place(header))
        row = 0
      }
      writeRow(header, layout, row++, segment)
      this.#rawSize += segment.rawSize
      yield this.#place(segment.bytes)
      await this.#pause()
    }
  }

  async *#padding(): AsyncIterable<Part> {
    const end = paddedSize(this.#size, this.#settings.padding)
    if (end === this.#size) return
    const hmac = this.#keys.paddingHmac()
    while (this.#size < end) {
      const bytes = randomBytes(Math.min(end - this.#size, PADDING_PIECE_SIZE))
      hmac.update(bytes)
      yield this.#place(bytes)
      await this.#pause()
    }
    this.#lastLink = hmac.digest()
  }

  #prologue(firstLink: Buffer): Buffer {
    const { layout, keys } = this.#settings
    const key = this.#keys.rootKey()
    const rootHeader = key.crypt(writeRootHeader({ ...layout, rawSize: this.#rawSize, containerSize: this.#size }))
    const rootMac = key.mac(rootHeader, rootAssociatedData(this.#preamble, firstLink))
    const unsigned = { ...this.#preamble, rootMac, rootHeader, firstLink }
    const signatureField = keys.signer
      ? writeSignatureField(unsigned, this.#keys.signatureSecret(), keys.signingKey)
      : Buffer.alloc(0)
    return writePrologue({ ...unsigned, signatureField })
  }

  #place<Content extends Uint8Array>(bytes: Content): Part<Content> {
    const offset = this.#size
    this.#size += bytes.length
    return { offset, bytes }
  }

  /** The stream emits nothing until the end, so yielding to the event loop and checking for an abort happen here. */
  #pause(): Promise<void> {
    return run(this.#context.pause())
  }
}
