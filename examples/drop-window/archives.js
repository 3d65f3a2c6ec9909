// Recognises, lists and reads what `aar` can open. An `archive` is a saved upload: `{ path, name, keys, entries }`.
import { createReadStream } from 'node:fs'
import { parse, posix } from 'node:path'
import { ArchiveError, archiveEntries, createDecryptStream, inspect, openEncryptedReader } from 'aar-stream'

const KEY_ERRORS = ['AAR_KEY_REQUIRED', 'AAR_WRONG_KEY', 'AAR_INVALID_ARGUMENT']

/** A file with such a name that cannot be opened is reported, and not compressed. */
export const hasArchiveName = name => /\.(aar|aea|shortcut|cpio|xar|pkg|xip|dmg)$/i.test(name)

/** False if the start of a file rules out an archive. A disk image can only be confirmed by its end. */
export async function mayBeArchive(start) {
  async function* input() {
    yield start
    throw new Error('The start is not enough to tell')
  }
  const entries = archiveEntries(input())
  const error = await entries.next().catch(error => error)
  await entries.return()
  return error.code !== 'AAR_UNKNOWN_FORMAT'
}

/** Whether a file is plain data, compressed or not, as opposed to an archive that failed to open. */
async function isPlain(path, signal) {
  let last
  try {
    for await (last of inspect(path, { signal })) if (!['compressed', 'blocks'].includes(last.kind)) break
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error
  }
  return ['data', 'compressed'].includes(last?.kind)
}

/** Options that use the given keys, and the embedded signer if there is one. `found.needs` gets the keys to ask for. */
function unlocking(keys, found = {}) {
  return {
    resolveKeys({ needs, embeddedSigner }) {
      const embedded = embeddedSigner ? { signerPublicKey: 'embedded' } : {}
      found.needs = needs.filter(name => !embedded[name])
      found.isAea = true
      return Object.fromEntries(needs.map(name => [name, embedded[name] ?? keys[name]]))
    },
    resolvePassword() {
      found.needs = [...new Set([...(found.needs ?? []), 'password'])]
      return keys.password
    },
  }
}

/** Hard links and deduplicated files store their data once. Sets each file's `source` to the entry that has it. */
function resolveLinks(entries) {
  const holders = new Map()
  const remember = entry => entry.hasData && entry.labels.forEach(label => holders.set(label, entry))
  // The nearest earlier holder counts, or else the first later one.
  entries.toReversed().forEach(remember)
  for (const entry of entries) {
    remember(entry)
    if (entry.type !== 'file' && entry.type !== 'hardlink') continue
    const wanted = entry.type === 'hardlink' ? [`path ${entry.linkTarget}`] : entry.labels.slice(1)
    const holder = entry.hasData ? entry : wanted.map(label => holders.get(label)).find(Boolean)
    if (holder) Object.assign(entry, { source: holder.index, size: holder.size })
    else if (entry.type === 'file' && entry.size === 0) entry.source = entry.index
  }
}

function describe(header, index) {
  const { path, type, size, linkTarget } = header
  const clusters = ['HLC', 'CLC', 'SLC'].filter(key => header.has(key)).map(key => `${key} ${header.get(key).value}`)
  return { index, path, type, size, linkTarget, hasData: header.has('DAT'), labels: [`path ${path}`, ...clusters] }
}

/** Lists an archive or names the keys that it needs. Returns `undefined` for a plain file. */
export async function list({ path, name }, keys, signal) {
  const found = {}
  const options = { ...unlocking(keys, found), signal }
  const listing = { kind: 'listed', entries: [] }
  let index = -1
  try {
    for await (const { header } of archiveEntries(path, options)) {
      index++
      // The entry with an empty path is the archived folder itself.
      if ((header.path || header.type === 'file') && !header.isAttributesOnly) {
        listing.entries.push(describe(header, index))
      }
    }
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error
    if (listing.entries.length > 0) listing.damage = error.message
    else if (found.needs?.length && KEY_ERRORS.includes(error.code)) {
      return { kind: 'locked', needs: found.needs, error: Object.keys(keys).length > 0 ? error.message : undefined }
    } else if (found.isAea && error.code === 'AAR_UNKNOWN_FORMAT') return listPayload(path, name, options)
    else if (!hasArchiveName(name) && (await isPlain(path, signal))) return undefined
    else if (/\.dmg$/i.test(name) && (await isPlain(path, signal))) {
      throw new ArchiveError(
        'AAR_UNKNOWN_FORMAT',
        'Expected a disk image, but this is truncated or another kind of file',
      )
    } else throw error
  }
  resolveLinks(listing.entries)
  return listing
}

/** An encrypted archive may hold one bare file, which has no name of its own. */
async function listPayload(path, name, options) {
  const reader = await openEncryptedReader(path, options)
  await reader.close()
  const entry = { index: 0, path: parse(name).name, type: 'file', size: reader.size, source: 'payload' }
  return { kind: 'listed', entries: [entry] }
}

/** Streams one file to `send(name, ...stages)`. It goes by position, since names can repeat or not be UTF-8. */
export async function readArchivedFile({ path, keys }, entry, signal, send) {
  const options = { ...unlocking(keys), signal }
  const name = posix.basename(entry.path) || 'file'
  if (entry.source === 'payload') return send(name, createReadStream(path), createDecryptStream(options))
  let index = 0
  for await (const found of archiveEntries(path, options)) {
    if (index++ === entry.source) return await send(name, found.header.has('DAT') ? found.body : [])
  }
}
