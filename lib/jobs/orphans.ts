import type { Duplex } from 'node:stream'
import { clustersOf } from '../archive/clusters.js'
import type { ArchiveRecord } from '../archive/records.js'
import { unsupported } from '../errors.js'
import { fromObjects } from '../streams/stage.js'

/** Passes records on, and fails at their end if a deduplicated file has lost the entry that held its data. */
export function refusingOrphans(): Duplex {
  return fromObjects('objects', {}, async function* (records) {
    const stored = new Set<string>()
    const members: { path: string; clusters: string[] }[] = []
    for await (const record of records as AsyncIterable<ArchiveRecord>) {
      const { kind, header } = record
      // The entries of a manifest have no data to lose.
      const clusters = kind === 'header' && !header.has('IDX') ? clustersOf(header) : []
      if (header.has('DAT')) for (const cluster of clusters) stored.add(cluster)
      else if (clusters.length > 0) members.push({ path: header.path, clusters })
      yield record
    }
    // A member that has data by way of one cluster can pass it on by way of another.
    const hasData = ({ clusters }: { clusters: string[] }) => clusters.some(cluster => stored.has(cluster))
    for (const { clusters } of members.filter(hasData)) for (const cluster of clusters) stored.add(cluster)
    const { path } = members.find(member => !hasData(member)) ?? {}
    if (path !== undefined)
      throw unsupported(`The data of ${path} is stored with an entry that would be dropped: keep both`, { path })
  })
}
