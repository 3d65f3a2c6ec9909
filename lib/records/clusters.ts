import type { Header } from './header.js'

/** Names of one inode, clones, and equal contents. Each kind is numbered by itself, from 0. */
export const clusterKeys = ['HLC', 'CLC', 'SLC']

/** The clusters that a file is in, as `'HLC 0'` and the like. Its data may be stored with another of their members. */
export function clustersOf(header: Header): string[] {
  const clusters: string[] = []
  for (const key of clusterKeys) {
    const field = header.get(key)
    if (field?.type === 'uint') clusters.push(`${key} ${field.value}`)
  }
  return clusters
}
