import { resolve } from 'node:path'
import type { Duplex } from 'node:stream'
import { selector } from '../archive/convert.js'
import { checkChoice, checkInteger } from '../errors.js'
import { checkOptions } from '../options.js'
import { checkFilter, FilterCaller, type Filter } from '../records/filter.js'
import { RecordReader } from '../records/records.js'
import type { SelectOptions } from '../records/selection.js'
import type { StreamOptions } from '../streams/context.js'
import { pathOf, type Path } from '../streams/paths.js'
import { identityOf } from '../streams/same-file.js'
import { fromObjects, salvaging } from '../streams/stage.js'
import { Destination } from './destination.js'
import { Extraction } from './extraction.js'
import { Outcomes, withFailures, type CountsFailures } from './outcomes.js'
import { Tree } from './tree.js'

const MAX_WRITE_THREADS = 256

/** Options of {@link createExtractStream}. */
export interface ExtractOptions extends StreamOptions, SelectOptions {
  /** Gets the six callbacks whose names start with `extract`. */
  filter?: Filter
  /** Leading components to drop from every path. An entry that has no more than these is skipped. */
  strip?: number
  /** Emit an {@link ExtractResult} for each entry. The stream must then be read. Default false. */
  results?: boolean
  /** Make symbolic links whose targets lie outside the destination. Nothing is written through them. Default false. */
  allowExternalLinks?: boolean
  /** Set the archive's owner and group, where permitted. Default false. */
  preserveOwner?: boolean
  /** Keep the setuid and setgid bits. Default false. */
  preserveSetuid?: boolean
  /**
   * With false, an entry whose name is taken fails with `EEXIST`, and existing directories stay as they are. Default
   * true.
   */
  overwrite?: boolean
  /** Files that no entry may replace or change, by path or descriptor, such as a key. A job adds its own inputs. */
  protectedFiles?: readonly (Path | number)[]
  /** How many threads create files. On a slow disk, more threads than cores can help. Default: `threads`. */
  writeThreads?: number
  /** Leave holes for blocks of zeros. Default true. */
  sparse?: boolean
  /** Set extended attributes. Default true. */
  xattrs?: boolean
}

/**
 * Writes records to disk. Nothing is written outside `directory`, and no partial file is left. Without `results` the
 * stream emits nothing, and ends and closes without being read.
 *
 * @example
 * await pipeline(createReadStream('site.aar'), createDecompressStream(), createDecodeStream(), createExtractStream('out'))
 */
export function createExtractStream(directory: Path, options: ExtractOptions = {}): Duplex & CountsFailures {
  options = checkOptions('createExtractStream', options)
  const { results = false, allowExternalLinks = false, preserveOwner = false, preserveSetuid = false } = options
  // The string 'false' is truthy, and must not disable a safety check.
  for (const [name, value] of Object.entries({ allowExternalLinks, preserveOwner, preserveSetuid }))
    checkChoice(name, value, [true, false])
  const { sparse = true, xattrs = true, overwrite = true, protectedFiles = [] } = options
  const writeThreads = checkInteger('writeThreads', options.writeThreads ?? 0, 0, MAX_WRITE_THREADS)
  const strip = checkInteger('strip', options.strip ?? 0)
  const filter = checkFilter(options.filter)
  const select = selector(options)
  const protectedInodes = protectedFiles.flatMap(file => identityOf(file) ?? [])
  const protectedPaths = protectedFiles.flatMap(file => pathOf(file) ?? []).map(path => resolve(path))
  const rules = { sparse, overwrite, protectedInodes, protectedPaths }
  const { root } = new Tree(directory)

  let outcomes: Outcomes | undefined
  const stream = fromObjects(results ? 'objects' : 'nothing', options, (records, context) => {
    const destination = new Destination({ ...rules, root }, context.warn)
    const filterCaller = new FilterCaller(filter, context)
    const pathRules = { platform: process.platform, strip, limits: context.limits }
    const settings = { allowExternalLinks, preserveOwner, preserveSetuid, xattrs, writeThreads, pathRules }
    outcomes = new Outcomes(filterCaller, context, results)
    return new Extraction(new RecordReader(select(records, context)), {
      ...settings,
      destination,
      filterCaller,
      outcomes,
      context,
    }).run()
  })
  return withFailures(salvaging(stream), () => outcomes?.failures ?? 0)
}
