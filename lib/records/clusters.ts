import type { Header } from './header.js'

/** Hard-link, clone and same-data clusters. Each kind is numbered separately, from 0. */
export const clusterKeys = ['HLC', 'CLC', 'SLC']

/** The clusters that a file belongs to, such as `'HLC 0'`. Its data may be stored with another member. */
export function clustersOf(header: Header): string[] {
  const clusters: string[] = []
  for (const key of clusterKeys) {
    const field = header.get(key)
    if (field?.type === 'uint') clusters.push(`${key} ${field.value}`)
  }
  return clusters
}
