import type { FileSystem, Volume } from '../model.js'
import { isSuperblock, openContainer } from './container.js'
import { readObjectMap } from './object-map.js'
import { openVolume } from './volume.js'

export const apfs: FileSystem = {
  name: 'APFS',
  recognises: isSuperblock,
  async volumesOn(disk, context) {
    const container = await openContainer(disk, context)
    const resolve = await readObjectMap(container.blocks, container.objectMap, container.checkpoint)
    const volumes: Volume[] = []
    for (const id of container.volumeIds) volumes.push(await openVolume(container, resolve(id)))
    return volumes
  },
}
