import type { ByteString } from '../records/byte-string.js'
import { clustersOf } from '../records/clusters.js'
import type { Header } from '../records/header.js'
import type { Destination } from './destination.js'

/** A file that this run wrote, and that holds the data of its clusters. */
export interface Source {
  path: ByteString
  /** Equal for files with equal data and modes. Only set for hard-linked files. */
  fingerprint: string | undefined
}

export const isHardLinked = (header: Header): boolean => header.has('HLC')

/** Where the data of each cluster is on disk. */
export class ClusterSources {
  readonly #destination: Destination
  readonly #sources = new Map<string, Source>()
  readonly #clustersAt = new Map<ByteString, string[]>()
  /** The clusters of the files that are still being written, with their paths. */
  readonly #inFlight = new Map<string, ByteString>()

  constructor(destination: Destination) {
    this.#destination = destination
  }

  /** A file to link to if there is one, and otherwise one to copy. */
  find(header: Header): (Source & { isSameInode: boolean }) | undefined {
    for (const cluster of clustersOf(header)) {
      const source = this.#sources.get(cluster)
      if (source && !this.#destination.isDisplaced(source.path))
        return { ...source, isSameInode: cluster.startsWith('HLC') }
      // Wait for the hard link's source instead of copying from another kind of cluster.
      if (this.#inFlight.has(cluster)) return undefined
    }
    return undefined
  }

  isInFlight(header: Header): boolean {
    return clustersOf(header).some(cluster => this.#inFlight.has(cluster))
  }

  expect(header: Header, path: ByteString): void {
    for (const cluster of clustersOf(header)) this.#inFlight.set(cluster, path)
  }

  /** Called when a file has been written or has failed. */
  stopExpecting(header: Header, path: ByteString): void {
    if (this.#inFlight.size === 0) return
    for (const cluster of clustersOf(header)) if (this.#inFlight.get(cluster) === path) this.#inFlight.delete(cluster)
  }

  add(header: Header, source: Source): void {
    const clusters = clustersOf(header)
    for (const cluster of clusters) this.#sources.set(cluster, source)
    if (clusters.length > 0) this.#clustersAt.set(source.path, clusters)
  }

  /** Called when another entry replaces `path`. */
  forget(path: ByteString): void {
    for (const cluster of this.#clustersAt.get(path) ?? []) {
      if (this.#sources.get(cluster)?.path === path) this.#sources.delete(cluster)
    }
    this.#clustersAt.delete(path)
  }
}
