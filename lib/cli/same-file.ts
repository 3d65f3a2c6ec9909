// No output may be the same file as another output or an input, whatever names they have.
import { fstatSync, readlinkSync, realpathSync, statSync, type BigIntStats } from 'node:fs'
import { basename, dirname, isAbsolute, sep } from 'node:path'
import { isSameFile } from '../index.js'
import { UsageError } from './usage.js'

/** A path or a descriptor. Messages use only `label`, since a secret may have been typed in place of a path. */
export interface NamedFile {
  label: string
  file: string | number
}

export interface NamedOutput extends NamedFile {
  /** The input that this output may replace, when the verb works in place. */
  mayReplace?: NamedFile
  isSecret?: boolean
}

export interface Files {
  inputs: NamedFile[]
  outputs: NamedOutput[]
}

const MAX_LINKS = 40

/** Leaves out the files that were not given. */
export function named(label: string, ...files: (string | number | undefined)[]): NamedFile[] {
  return files.flatMap(file => (file === undefined ? [] : [{ label, file }]))
}

/** A file that cannot be examined is reported by the work that opens it. */
function orUndefined<Value>(examine: () => Value): Value | undefined {
  try {
    return examine()
  } catch {
    return undefined
  }
}

export const statsOf = (file: string | number): BigIntStats | undefined =>
  orUndefined(() => (typeof file === 'number' ? fstatSync(file, { bigint: true }) : statSync(file, { bigint: true })))

/** Where a missing file would be created, through dangling links and linked directories. */
function futurePathOf(path: string): string {
  for (let count = 0, target; count < MAX_LINKS && (target = orUndefined(() => readlinkSync(path))); count++)
    path = isAbsolute(target) ? target : dirname(path) + sep + target
  const future = (orUndefined(() => realpathSync.native(dirname(path))) ?? dirname(path)) + sep + basename(path)
  const ignoresCase = process.platform === 'darwin' || process.platform === 'win32'
  return ignoresCase ? future.normalize().toLowerCase() : future
}

/** Equal for all names of one file. A terminal or /dev/null holds no data, so it has none unless it is a descriptor. */
export function identityOf(file: string | number): string | undefined {
  const stats = statsOf(file)
  if (stats && stats.ino !== 0n && !stats.isCharacterDevice()) return `inode ${stats.dev} ${stats.ino}`
  if (typeof file === 'number') return `descriptor ${file}`
  return stats?.isCharacterDevice() ? undefined : `path ${futurePathOf(file)}`
}

/** The library detects names that a disk folds into one, but ignores pipes and links to missing files. */
export function areSame({ file: one }: NamedFile, { file: other }: NamedFile): boolean {
  const identity = identityOf(one)
  return identity !== undefined && (identity === identityOf(other) || isSameFile(one, other))
}

export function refuseSameFiles({ inputs, outputs }: Files): void {
  // `auto` may have thousands of files, so only likely pairs are compared.
  const written = new Map<string | undefined, NamedOutput[]>()
  const keysOf = ({ file }: NamedFile) => [identityOf(file), basename(String(file)).normalize().toLowerCase()]
  const outputAs = (file: NamedFile) =>
    keysOf(file)
      .flatMap(key => written.get(key) ?? [])
      .find(output => areSame(output, file))
  const refuse = (one: NamedFile, other: NamedFile) =>
    new UsageError(`${one.label} and ${other.label} are the same file`)
  for (const output of outputs) {
    const earlier = outputAs(output)
    if (earlier) throw refuse(earlier, output)
    for (const key of keysOf(output)) written.set(key, [...(written.get(key) ?? []), output])
  }
  for (const input of outputs.length > 0 ? inputs : []) {
    const output = outputAs(input)
    // One socket carries both directions.
    if (output && output.mayReplace !== input && !statsOf(input.file)?.isSocket()) throw refuse(output, input)
  }
}
