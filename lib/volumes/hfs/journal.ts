// The journal is never replayed, only inspected to tell whether it holds changes that the trees lack.
import { unsupported } from '../../errors.js'
import type { OpenVolume } from './forks.js'

const InformationField = { flags: 0, offset: 36, end: 44 } as const
const JournalField = { magic: 0, start: 8, end: 16, size: 24 } as const
const IS_IN_VOLUME = 1
/** In either byte order. */
const MAGICS = ['JNLx', 'xLNJ']

export async function warnIfJournalIsDirty(volume: OpenVolume): Promise<void> {
  const { header, context } = volume
  if (header.journalBlock === undefined) return
  const isEmpty = await isJournalEmpty(volume, header.journalBlock)
  if (isEmpty ?? header.wasUnmountedCleanly) return
  const state = isEmpty === false ? 'is not empty' : 'cannot be read, and the volume was not unmounted cleanly'
  context.warn(unsupported(`The HFS+ journal ${state}: it is not replayed, so the latest changes may be missing`))
}

/** Returns `undefined` for a journal that is on another device, was never written, or is truncated. */
async function isJournalEmpty({ disk, header }: OpenVolume, block: number): Promise<boolean | undefined> {
  const read = async (position: number, length: number) =>
    header.start + position + length <= disk.size ? disk.read(header.start + position, length) : undefined

  const information = await read(block * header.blockSize, InformationField.end)
  if (!information || !(information.readUInt32BE(InformationField.flags) & IS_IN_VOLUME)) return undefined
  const journal = await read(Number(information.readBigUInt64BE(InformationField.offset)), JournalField.size)
  if (!journal || !MAGICS.includes(journal.toString('latin1', JournalField.magic, 4))) return undefined
  return journal.readBigUInt64BE(JournalField.start) === journal.readBigUInt64BE(JournalField.end)
}
