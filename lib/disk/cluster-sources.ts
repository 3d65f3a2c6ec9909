import type { ByteString } from '../records/byte-string.js'
import { clustersOf } from '../records/clusters.js'
import type { Header } from '../records/header.js'
import type { Destination } from './destination.js'

/** A file that this run wrote, and that holds the data of its clusters. */
export interface Source {
  path: ByteString
  /** Equal for files with equal data and modes. Only those with other names have one. */
  fingerprint: string | undefined
}

export const hasOtherNames = (header: Header): boolean => header.has('HLC')

/** Where the data of each cluster is on disk. */
export class ClusterSources {
  readonly #destination: Destination
  readonly #sources = new Map<string, Source>()
  readonly #clustersAt = new Map<ByteString, string[]>()
  /** The clusters of the files that are on their way, with their paths. */
  readonly #coming = new Map<string, ByteString>()

  constructor(destination: Destination) {
    this.#destination = destination
  }

  /** A file to link to if there is one, and otherwise one to copy. */
  find(header: Header): (Source & { isSameInode: boolean }) | undefined {
    for (const cluster of clustersOf(header)) {
      const source = this.#sources.get(cluster)
      if (source && !this.#destination.isDisplaced(source.path))
        return { ...source, isSameInode: cluster.startsWith('HLC') }
      // A link is wanted, and a copy from a later kind of cluster will not do.
      if (this.#coming.has(cluster)) return undefined
    }
    return undefined
  }

  isComing(header: Header): boolean {
    return clustersOf(header).some(cluster => this.#coming.has(cluster))
  }

  expect(header: Header, path: ByteString): void {
    for (const cluster of clustersOf(header)) this.#coming.set(cluster, path)
  }

  /** For a file that has been written, or has failed. */
  stopExpecting(header: Header, path: ByteString): void {
    if (this.#coming.size === 0) return
    for (const cluster of clustersOf(header)) if (this.#coming.get(cluster) === path) this.#coming.delete(cluster)
  }

  add(header: Header, source: Source): void {
    const clusters = clustersOf(header)
    for (const cluster of clusters) this.#sources.set(cluster, source)
    if (clusters.length > 0) this.#clustersAt.set(source.path, clusters)
  }

  /** For a path that something else takes. */
  forget(path: ByteString): void {
    for (const cluster of this.#clustersAt.get(path) ?? []) {
      if (this.#sources.get(cluster)?.path === path) this.#sources.delete(cluster)
    }
    this.#clustersAt.delete(path)
  }
}
