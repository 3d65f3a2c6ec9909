import type { ByteString } from '../archive/byte-string.js'
import { clustersOf } from '../archive/clusters.js'
import type { Header } from '../archive/header.js'

/** Remembers, for each cluster, a file that this run wrote and that still holds the cluster's data. */
export class ClusterSources {
  readonly #sources = new Map<string, ByteString>()
  readonly #clustersAt = new Map<ByteString, string[]>()

  /** A file to link to if there is one, and otherwise one to copy. */
  find(header: Header): { path: ByteString; isSameInode: boolean } | undefined {
    for (const cluster of clustersOf(header)) {
      const path = this.#sources.get(cluster)
      if (path !== undefined) return { path, isSameInode: cluster.startsWith('HLC') }
    }
    return undefined
  }

  remember(header: Header, path: ByteString): void {
    const clusters = clustersOf(header)
    for (const cluster of clusters) this.#sources.set(cluster, path)
    if (clusters.length > 0) this.#clustersAt.set(path, clusters)
  }

  /** For a path that something else takes. */
  forget(path: ByteString): void {
    for (const cluster of this.#clustersAt.get(path) ?? []) {
      if (this.#sources.get(cluster) === path) this.#sources.delete(cluster)
    }
    this.#clustersAt.delete(path)
  }
}
