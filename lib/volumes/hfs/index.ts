// HFS+ and its case-sensitive form HFSX.
import type { StageContext } from '../../streams/context.js'
import type { RangeReader } from '../../streams/random-access.js'
import type { FileSystem, Node, Volume } from '../model.js'
import { readAttributes } from './attributes.js'
import { readCatalog, readVolumeName } from './catalog.js'
import { hasHeader, readHeader } from './header.js'
import { warnIfJournalIsDirty } from './journal.js'
import { readOverflow } from './overflow.js'

async function openVolume(disk: RangeReader, context: StageContext): Promise<Volume> {
  const volume = { disk, context, header: await readHeader(disk) }
  // The catalog itself may continue in the extents tree.
  const overflow = await readOverflow(volume)
  async function readTree(): Promise<Node> {
    await warnIfJournalIsDirty(volume)
    const { root, nodes } = await readCatalog(volume, overflow)
    await readAttributes(volume, overflow, nodes)
    return root
  }
  return { name: await readVolumeName(volume, overflow), readTree }
}

export const hfs: FileSystem = {
  name: 'HFS+',
  recognises: hasHeader,
  volumesOn: async (disk, context) => [await openVolume(disk, context)],
}
