import { capabilitiesAt } from '../disk/capabilities.js'
import { createDirectoryStream } from '../disk/directory.js'
import { withSlashes } from '../disk/portable.js'
import { checkPathLimits } from '../disk/safe-path.js'
import { Tree } from '../disk/tree.js'
import { resolveLimits } from '../limits.js'
import { textOf, type ByteString } from '../records/byte-string.js'
import { clustersOf } from '../records/clusters.js'
import { digestFieldsOf, digestKeys } from '../records/digests.js'
import { entries } from '../records/entries.js'
import { parentOf } from '../records/entry-paths.js'
import type { Field } from '../records/fields.js'
import { keysOf, stringOf, type Header } from '../records/header.js'
import { parseKeySet, type KeySet } from '../records/key-set.js'
import { MemoryBudget } from '../records/memory-budget.js'
import { selectionOf, type SelectOptions } from '../records/selection.js'
import { pathOf, type Path } from '../streams/paths.js'
import { run } from '../streams/steps.js'
import type { Input } from './input.js'
import { runJob } from './job.js'
import type { UnwrapOptions } from './layers.js'
import { archiveEntries } from './read-archive.js'

/** Options of {@link verifyTree}. */
export interface VerifyOptions extends UnwrapOptions, SelectOptions {
  /** Fields not to compare, such as `'UID,GID'` or `'attr'`. */
  ignoreFields?: KeySet
  /** Whether to compare a path. Default: all are compared. */
  select?: (path: string, type: Header['type']) => boolean
}

/** One difference between a tree and its manifest. */
export interface Difference {
  /** The entry's path. */
  path: string
  /** `'unexpected'` means that it is not in the manifest, although its directory is. */
  kind: 'missing' | 'unexpected' | 'changed'
  /** The keys of the fields that differ, for a changed entry. */
  fields: string[]
}

const attributeKeys = ['UID', 'GID', 'MOD', 'MTM']
/** The others, such as the time of creation, are not restored by an extraction. */
const comparedKeys = ['TYP', 'LNK', 'DEV', ...attributeKeys, 'SIZ', ...digestKeys]

/** Times are compared to the microsecond, which is the precision that Node can set. */
function comparable(field: Field | undefined): string | undefined {
  if (field?.type === 'time') return `${field.value.seconds} ${Math.floor(field.value.nanoseconds / 1000)}`
  if (field?.type === 'string') return withSlashes(field.value.toString('latin1'))
  return field?.type === 'hash' ? field.value.toString('hex') : field?.value.toString()
}

function differingKeys(expected: Header, found: Header, keys: ReadonlySet<string>): string[] {
  if (expected.type === 'hardlink' && found.type === 'file') return []
  if (expected.type !== found.type) return ['TYP']
  // An extraction changes neither a destination that existed, nor the mode of a link.
  const isExempt = (key: string) =>
    expected.path === '' ? attributeKeys.includes(key) : key === 'MOD' && found.type === 'symlink'
  return keysOf(expected).filter(
    key => keys.has(key) && !isExempt(key) && comparable(expected.get(key)) !== comparable(found.get(key)),
  )
}

/** A deduplicated file has no digests of its own, so it gets those of the entry that holds its data. */
function shareDigests(headers: Map<ByteString, Header>): void {
  const known = new Map<string, Field[]>()
  // Twice, since the holder may come after its members.
  for (const [path, header] of [...headers, ...headers]) {
    const clusters = clustersOf(header)
    const own = clusters.length > 0 ? digestFieldsOf(header) : []
    const fields = own.length > 0 ? own : clusters.map(cluster => known.get(cluster)).find(Boolean)
    if (!fields) continue
    for (const cluster of clusters) known.set(cluster, fields)
    headers.set(path, header.with({ fields }))
  }
}

/**
 * Compares a tree with a manifest, or with a full archive, and returns the differences. It compares those fields that
 * the manifest has among the type, link target, owner, mode, time of modification, size and digests. Modes, owners and
 * times are compared only as far as the system and the disk can store them.
 */
export function verifyTree(manifest: Input, directory: Path, options: VerifyOptions = {}): Promise<Difference[]> {
  return runJob('verifyTree', options, { inputs: [manifest] }, async (job, options) => {
    const { threads, limits } = options
    const selection = selectionOf(options)
    const select = (path: string, type: Header['type']) =>
      (selection?.has(path, type) ?? true) && (!options.select || options.select(path, type))
    const ignored = parseKeySet('ignoreFields', options.ignoreFields ?? [])
    const expected = new Map<ByteString, Header>()
    const pathLimits = resolveLimits(limits)
    const held = new MemoryBudget(pathLimits)
    const ancestors = new Set([''])
    const keys = new Set<string>()
    for await (const { header } of archiveEntries(manifest, {
      ...options,
      insertFields: 'SIZ,SH2',
      removeFields: 'DAT',
      onProgress: undefined,
    })) {
      if (header.type === 'metadata' || header.isAttributesOnly || !select(header.path, header.type)) continue
      const path = (stringOf(header, 'PAT') ?? '').replace(/^\.(\/|$)/, '')
      checkPathLimits(path, pathLimits)
      expected.set(path, held.add(header))
      for (let parent = parentOf(path); !ancestors.has(textOf(parent)); parent = parentOf(parent))
        ancestors.add(textOf(parent))
      for (const key of keysOf(header))
        if (comparedKeys.includes(key) && !ignored.has(key) && !ignored.has('ALL')) keys.add(key)
    }

    shareDigests(expected)
    const listed = new Set([...expected.keys()].map(textOf))
    const differences: Difference[] = []
    const paths = [...expected.keys()]
    /** The entries whose attributes differ, perhaps because the disk cannot store them. */
    const unconfirmed = new Map<ByteString, { difference: Difference; wanted: Header; found: Header }>()
    const tree = createDirectoryStream(directory, {
      ...{ threads, limits, ...job.reporting('bytesIn', 'entries'), signal: options.signal },
      fields: [...keys],
      ignoreFiles: [pathOf(manifest) ?? []].flat(),
      filter: {
        searchPruneDirectory: path => (listed.has(path) || ancestors.has(path) ? 'ok' : 'skip'),
        // Entries that are not in the manifest are recorded here, so that they are never read.
        searchExclude(path, type) {
          if (listed.has(path)) return 'ok'
          const isUnexpected = !ancestors.has(path) && listed.has(parentOf(path)) && select(path, type)
          if (isUnexpected) differences.push({ path, kind: 'unexpected', fields: [] })
          return 'skip'
        },
      },
    })
    for await (const { header } of entries(job.own(tree))) {
      const path = stringOf(header, 'PAT') ?? ''
      const wanted = expected.get(path)
      expected.delete(path)
      const fields = wanted ? differingKeys(wanted, header, keys) : []
      if (wanted && fields.length === 0) continue
      const difference: Difference = { path: header.path, kind: wanted ? 'changed' : 'unexpected', fields }
      differences.push(difference)
      if (wanted && fields.some(key => attributeKeys.includes(key)))
        unconfirmed.set(path, { difference, wanted, found: header })
    }
    const disks = await run(capabilitiesAt(new Tree(directory), unconfirmed.keys(), paths, job.contextFor()))
    for (const [path, { difference, wanted, found }] of unconfirmed) {
      difference.fields = difference.fields.filter(key => !disks.get(path)?.explains(key, wanted, found))
    }
    for (const { path } of expected.values()) differences.push({ path, kind: 'missing', fields: [] })
    return differences.filter(({ kind, fields }) => kind !== 'changed' || fields.length > 0)
  })
}
