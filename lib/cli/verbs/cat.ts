import { statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { ArchiveError, archiveEntries, createOutputStream, readEntry, type Entry, type Header } from '../../index.js'
import { addDecryptFlags } from '../keys.js'
import { canonical, spellingsOf } from '../path-rules.js'
import type { Run } from '../run.js'
import { selectionOf } from '../selection.js'
import { UsageError } from '../usage.js'
import type { Verb } from '../verb.js'
import { addInputFlags, readOptions, type Flags } from './read.js'

/** Up to this total size, files are buffered until the archive ends, since a later entry may replace one of them. */
const MAX_HELD = 16 * 2 ** 20

function refuseNonFile({ path, type, linkTarget }: Header): void {
  if (type === 'file' || type === 'hardlink') return
  throw new Error(
    `${path || '.'} is ${type === 'symlink' ? `a symbolic link to ${linkTarget}` : `a ${type}`}, not a file`,
  )
}

async function* contents(run: Run, flags: Flags): AsyncIterable<Uint8Array> {
  const selection = await selectionOf(run, flags)
  const options = await readOptions(run, flags, selection)
  const wanted = new Set(run.members.flatMap(member => spellingsOf(member)))
  const input = run.input()
  const held = new Map(run.members.map((member): [string, Buffer | undefined] => [canonical(member), undefined]))
  const written = new Set<string>()

  async function bytesOf(entry: Entry): Promise<Buffer> {
    const { header } = entry
    const isLink = header.type === 'hardlink'
    if (header.has('DAT') && !isLink) return entry.bytes()
    // The data is stored with another entry, and a pipe cannot be read again to find it.
    if (typeof input !== 'string' || !statSync(input).isFile()) {
      if (isLink) throw new Error(`${header.path} is a hard link: name ${header.linkTarget} instead`)
      return entry.bytes()
    }
    const unwrapping = { ...options, filter: undefined, insertFields: undefined, removeFields: undefined }
    return ((await readEntry(input, header.pathBytes, unwrapping)) ?? entry).bytes()
  }

  function* release(): Iterable<Buffer> {
    for (const [path, bytes] of held) {
      if (!bytes) continue
      held.delete(path)
      written.add(path)
      yield bytes
    }
  }

  let heldSize = 0
  try {
    for await (const entry of archiveEntries(input, options)) {
      const { header } = entry
      const path = canonical(header.path)
      if (header.isAttributesOnly) continue
      if (!wanted.has(path))
        throw new Error(`${[...wanted].find(other => path.startsWith(other)) || '.'} is a directory, not a file`)
      refuseNonFile(header)
      if (written.has(path))
        throw new Error(`A later entry replaces the ${header.path} that was printed: extract it instead`)
      if ((heldSize += header.size) <= MAX_HELD || !header.has('DAT')) {
        held.set(path, await bytesOf(entry))
        continue
      }
      held.delete(path)
      written.add(path)
      yield* release()
      yield* entry.body
    }
  } catch (error) {
    // What came before the damage is still good.
    if (error instanceof ArchiveError) yield* release()
    throw error
  }
  yield* release()
  selection.finish()
}

export const cat: Verb = {
  usage: 'cat [file] [members...]',
  summary: 'print the contents of files in an archive',
  addFlags(command) {
    addInputFlags(command)
      .option('-o <file>', 'where to; default standard output')
      .option('--imanifest <file>', 'find the files in this manifest, and read only their blocks')
    addDecryptFlags(command)
  },
  async work(run, flags: Flags) {
    if (run.members.length === 0) throw new UsageError('Name the archive and a file in it: aar cat ARCHIVE PATH')
    const output = run.output('maybe text')
    const sink = typeof output === 'string' || output === process.stdout ? createOutputStream(output as string) : output
    await pipeline(contents(run, flags), sink, { signal: run.options.signal })
  },
}
