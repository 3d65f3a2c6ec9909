import { MiB } from '../limits.js'
import { textOf } from '../records/byte-string.js'
import { joinPath } from '../records/entry-paths.js'
import { RecordReader } from '../records/records.js'
import type { ByteQueue } from '../streams/byte-queue.js'
import type { StageContext } from '../streams/context.js'
import type { Steps } from '../streams/steps.js'
import { packageRecords, type PackageOptions } from './packages.js'

/** One component of an installer package. */
export interface PackageComponent {
  /** Its directory, which is empty in a package that is one component. */
  path: string
  /** As its `PackageInfo` says. */
  identifier: string | undefined
  /** As its `PackageInfo` says. */
  version: string | undefined
}

/** What {@link inspect} finds in a xar. */
export interface PackageInfo {
  /** Determined by the names of its members, and not by its extension. */
  format: 'xar' | 'pkg' | 'xip'
  /** The entries that it expands to. */
  entries: number
  /** The bytes of their data. */
  size: number
  /** Empty unless it is an installer package. */
  components: PackageComponent[]
  /** The members that hold an archive, each with its formats from the outside, such as `['pbzx', 'cpio']`. */
  payloads: { path: string; formats: string[] }[]
  /** Present if it is signed. The signature is not validated, so `signer` is only what its first certificate claims. */
  signature: { signer: string | undefined } | undefined
}

function attributeIn(xml: string, name: string): string | undefined {
  const start = xml.indexOf('<pkg-info')
  return start < 0
    ? undefined
    : new RegExp(`\\s${name}=["']([^"']*)`).exec(xml.slice(start, xml.indexOf('>', start)))?.[1]
}

/** Reads all of a package. */
export function* describePackage(
  input: ByteQueue,
  context: StageContext,
  { expand, spoolDirectory }: PackageOptions,
): Steps<PackageInfo> {
  const info: PackageInfo = { format: 'xar', entries: 0, size: 0, components: [], payloads: [], signature: undefined }
  const byInfoPath = new Map<string, PackageComponent>()
  const records = packageRecords(input, context, {
    expand,
    spoolDirectory,
    onTable({ signature }, { format, components }) {
      Object.assign(info, { format, signature })
      for (const path of components)
        byInfoPath.set(textOf(joinPath(path, 'PackageInfo')), {
          path: textOf(path),
          identifier: undefined,
          version: undefined,
        })
    },
    onPayload: (path, formats) => info.payloads.push({ path, formats }),
  })
  const reader = new RecordReader(records)
  try {
    for (let header; (header = yield* reader.nextHeader());) {
      if (!header.isAttributesOnly) info.entries++
      info.size += header.size
      const component = byInfoPath.get(header.path)
      if (!component || reader.nextKey !== 'DAT' || header.size > MiB) continue
      const xml = (yield* reader.readBlob()).toString()
      Object.assign(component, { identifier: attributeIn(xml, 'identifier'), version: attributeIn(xml, 'version') })
    }
  } finally {
    yield* reader.close()
  }
  return { ...info, components: [...byInfoPath.values()] }
}
