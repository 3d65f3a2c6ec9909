import type { FieldInit } from './fields.js'
import { numberOf, type Header } from './header.js'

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

/** The cluster fields of a header, with new numbers. */
export function renumberedClusters(header: Header, renumber: (key: string, number: number) => number): FieldInit[] {
  return clusterKeys.flatMap((key): FieldInit[] => {
    const number = numberOf(header, key)
    return number === undefined ? [] : [{ key, type: 'uint', value: renumber(key, number) }]
  })
}
