import { timingSafeEqual } from 'node:crypto'
import type { Duplex } from 'node:stream'
import { corrupt, truncated } from '../errors.js'
import { checkLimit, type Limits } from '../limits.js'
import { checkOptions } from '../options.js'
import { mapToBytes } from '../parallel/map-in-order.js'
import type { Call } from '../parallel/task.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import { fromBytes, salvaging } from '../streams/stage.js'
import { authenticationFailed, openCluster, type Link } from './cluster.js'
import { takePrologue } from './prologue.js'
import { openSegment, type SegmentToOpen } from './segment-tasks.js'
import { createUnlocker, type DecryptOptions, type Unlock, type Unlocked } from './unlock.js'

export function bytesAfterArchive(offset: number): Error {
  const message = `Unauthenticated trailing bytes follow the encrypted archive, which ends at offset ${offset}`
  return corrupt(message, { offset })
}

/** Without padding, the last link is random filler and is ignored. */
async function checkPadding(input: ByteQueue, { root, keys }: Unlocked, { offset, mac }: Link): Promise<void> {
  if (offset === root.containerSize) return
  const hmac = keys.paddingHmac()
  for await (const bytes of input.stream(root.containerSize - offset, 'the padding')) hmac.update(bytes)
  if (!timingSafeEqual(hmac.digest(), mac)) throw authenticationFailed('The padding', offset)
}

/** Every MAC is stored before the bytes that it covers, so one pass is enough. */
async function* segmentCalls(input: ByteQueue, archive: Unlocked, limits: Limits): AsyncIterable<Call<SegmentToOpen>> {
  let link = archive.firstLink
  while (link.start < archive.root.rawSize) {
    const { segments, next } = await openCluster(archive, link, (length, what) => input.read(length, what))
    for (const segment of segments) {
      const stored = await input.readBlock(segment.storedSize)
      if (stored.length < segment.storedSize) throw input.explain(truncated('a segment', { offset: input.position }))
      yield { input: stored, parameters: { layout: archive.root, segment, limits }, outputSize: segment.rawSize }
    }
    link = next
  }
  await checkPadding(input, archive, link)
}

export async function* decrypted(input: ByteQueue, unlock: Unlock, context: StageContext): AsyncIterable<Uint8Array> {
  const { limits } = context
  const archive = await unlock(await takePrologue(input, limits), context)
  checkLimit(limits, 'outputBytes', archive.root.rawSize, 'The size of the output')
  context.expectInput(archive.root.containerSize)
  yield* mapToBytes(openSegment, segmentCalls(input, archive, limits), context)
  if (!(await input.atEnd())) throw bytesAfterArchive(input.position)
}

/**
 * Decrypts an Apple Encrypted Archive to its payload. Only authenticated bytes are emitted, so after an error the
 * output is a valid prefix of the payload. The payload is complete only if the stream ends without an error.
 *
 * @example
 * await pipeline(createReadStream('db.sql.aea'), createDecryptStream({ key }), createWriteStream('db.sql'))
 */
export function createDecryptStream(options: DecryptOptions = {}): Duplex {
  options = checkOptions('createDecryptStream', options)
  const unlock = createUnlocker(options)
  return salvaging(fromBytes('bytes', options, (input, context) => decrypted(input, unlock, context)))
}
