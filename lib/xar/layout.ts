// Classifies a xar by the names in its table. The file extension is not reliable.
import type { ByteString } from '../records/byte-string.js'
import type { Member } from './table.js'

export interface Layout {
  format: 'xar' | 'pkg' | 'xip'
  /** The directories that have a `PackageInfo`. For a single-component package, this is only the root. */
  components: ByteString[]
  /** The members that hold an archive, each with the directory that its entries go in. */
  payloads: Map<Member, ByteString>
}

export const SEGMENTED_PAYLOAD = 'LargeSegmentedPayload'
const PAYLOAD = new RegExp(`^(?:([^/]+)/)?(?:Payload|Scripts|${SEGMENTED_PAYLOAD})$`)

export function layoutOf(members: Member[]): Layout {
  const files = new Map(members.filter(({ entry }) => entry.type === 'file').map(member => [member.entry.path, member]))
  const content = files.get('Content')
  if (content && files.has('Metadata') && members.length === 2)
    return { format: 'xip', components: [], payloads: new Map([[content, '']]) }
  const isProduct = files.has('Distribution')
  if (!isProduct && !files.has('PackageInfo')) return { format: 'xar', components: [], payloads: new Map() }

  const components = [...files.keys()].flatMap(path => {
    const found = /^(?:([^/]+)\/)?PackageInfo$/.exec(path)
    return found && (isProduct || !found[1]) ? [found[1] ?? ''] : []
  })
  const known = new Set(components)
  const payloads = new Map<Member, ByteString>()
  for (const [path, member] of files) {
    const [isPayload, directory] = PAYLOAD.exec(path) ?? []
    if (isPayload && (!directory || known.has(directory) || (isProduct && directory.endsWith('.pkg'))))
      payloads.set(member, path)
  }
  return { format: 'pkg', components, payloads }
}
