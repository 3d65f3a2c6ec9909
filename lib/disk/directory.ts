import { isAbsolute } from 'node:path'
import type { Readable } from 'node:stream'
import { checkCallback, invalidArgument, unsupported } from '../errors.js'
import { checkOptions } from '../options.js'
import { toByteString, type ByteString, type Rename } from '../records/byte-string.js'
import { componentsOf, parentOf } from '../records/entry-paths.js'
import { FilterCaller, type Filter } from '../records/filter.js'
import { parseKnownKeys, type KeySet } from '../records/key-set.js'
import { filterOf, type SelectOptions } from '../records/selection.js'
import type { StreamOptions } from '../streams/context.js'
import { pathOf, type Path } from '../streams/paths.js'
import { fromNothing } from '../streams/stage.js'
import { withFailures, type CountsFailures } from './outcomes.js'
import { IgnoredFiles, sinksOf } from './output-files.js'
import { Packing } from './packing.js'
import { withSlashes } from './portable.js'
import { Search } from './search.js'
import { Tree } from './tree.js'
import { whyNoXattrs } from './xattrs.js'

/** The default `fields` of {@link createDirectoryStream}. They are the ones that `aa archive` writes. */
export const defaultFields = 'TYP,PAT,LNK,DEV,UID,GID,MOD,FLG,CTM,MTM,DAT,XAT,HLC'

/** Options of {@link createDirectoryStream}. */
export interface DirectoryOptions extends StreamOptions, SelectOptions {
  /**
   * Archive only these files or subdirectories. Their names stay in the paths, and there is no root entry. A trailing
   * `/` follows a link. On Windows, `\` is the same as `/`.
   */
  path?: string | readonly string[]
  /**
   * The fields to write, where they apply. Default {@link defaultFields}. Also available: `SIZ`, `DUZ`, `INO`, `SLC`
   * and the digests. Without times and owners, identical trees produce identical archives.
   */
  fields?: KeySet
  /** Gets `searchPruneDirectory`, `searchExclude`, `searchFail`, `encodeScanning` and `encodeWriting`. */
  filter?: Filter
  /** Changes the paths that are stored, or drops entries. The filter sees the paths on disk. */
  rename?: Rename
  /** Store the data of equal files, and of hard links, once. It implies `scanFirst`, `SLC` and `HLC`. Default false. */
  deduplicate?: boolean
  /** List the whole tree first, so that progress has a total. It costs memory for each entry. Default false. */
  scanFirst?: boolean
  /** Do not descend into other file systems. Default false. */
  oneFileSystem?: boolean
  /** Files to leave out, by path or descriptor. A file stream that this one is piped to is always left out. */
  ignoreFiles?: readonly (Path | number)[]
}

function startOf(path: string): ByteString {
  const names = typeof path === 'string' ? componentsOf(withSlashes(path)) : ['..']
  if (names.includes('..') || isAbsolute(path)) {
    throw invalidArgument('path must be a string that is relative to the directory and has no ".." component')
  }
  return toByteString(names.join('/'))
}

/** Removes duplicates, and paths that are inside other paths. */
function outermost(paths: ByteString[]): ByteString[] {
  const all = new Set(paths)
  const isCovered = (path: ByteString): boolean => path !== '' && (all.has(parentOf(path)) || isCovered(parentOf(path)))
  return [...all].filter(path => !isCovered(path))
}

/**
 * Reads a tree as records, with the order and fields of Apple's writer. Symbolic links are stored, not followed.
 *
 * @example
 * await pipeline(createDirectoryStream('site'), createEncodeStream(), createBlockCompressStream(), output)
 */
export function createDirectoryStream(directory: Path, options: DirectoryOptions = {}): Readable & CountsFailures {
  options = checkOptions('createDirectoryStream', options)
  const { deduplicate = false, scanFirst = false, oneFileSystem = false, ignoreFiles = [] } = options
  const tree = new Tree(directory)
  const paths = [options.path ?? ''].flat()
  const starts = outermost(paths.map(startOf))
  const followed = ['', ...paths.filter(path => withSlashes(path).endsWith('/')).map(startOf)]
  const ignored = ignoreFiles.map(file => pathOf(file) ?? (file as number))
  const rename = checkCallback('rename', options.rename)
  const filter = filterOf(options)
  const wanted = parseKnownKeys('fields', options.fields ?? defaultFields)
  if (deduplicate) wanted.add('SLC').add('HLC')

  let search: Search | undefined
  const stream = fromNothing('objects', options, context => {
    // It is unknown whether any file has attributes, so this does not justify a process warning.
    const why = options.onWarning && wanted.has('XAT') && process.platform !== 'win32' && whyNoXattrs()
    if (why) context.warn(unsupported(`No extended attributes are stored: ${why}`))
    const filterCaller = new FilterCaller(filter, context)
    const outputs = new IgnoredFiles([...ignored, ...sinksOf(stream)], tree)
    search = new Search({ tree, starts, followed, oneFileSystem, ignored: outputs, filterCaller, context })
    return new Packing({ tree, search, filterCaller, context, wanted, deduplicate, scanFirst, rename }).records()
  })
  return withFailures(stream, () => search?.failures ?? 0)
}
