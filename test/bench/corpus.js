// The inputs. Both sides of a row get the same, so it does not matter that they differ from one machine to another.
import { createHash, randomUUID } from 'node:crypto'
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { basename, dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { KiB, MiB } from './bytes.js'

const installed = fileURLToPath(new URL('../../node_modules', import.meta.url))

const dejaVuFonts = ['Sans', 'Sans-Bold', 'SansMono', 'Serif'].map(
  face => `/usr/share/fonts/truetype/dejavu/DejaVu${face}.ttf`,
)

/** Kinds of data that node_modules lacks: a name, the Debian package, and its files. */
const packagedFiles = [
  ['word list', 'wamerican-huge', '/usr/share/dict/american-english-huge'],
  ['CSV', 'ieee-data', '/usr/share/ieee-data/oui.csv'],
  ['text table', 'unicode-data', '/usr/share/unicode/UnicodeData.txt'],
  ['XML', 'shared-mime-info', '/usr/share/mime/packages/freedesktop.org.xml'],
  ['SQLite database', 'proj-data', '/usr/share/proj/proj.db'],
  ['binary tree', 'geoip-database', '/usr/share/GeoIP/GeoIP.dat'],
  ['sparse records', 'libmagic-mgc', '/usr/lib/file/magic.mgc'],
  ['C program', 'git', '/usr/bin/git'],
  ['fonts', 'fonts-dejavu-core', ...dejaVuFonts],
]

function filesUnder(directory) {
  const files = readdirSync(directory, { recursive: true, withFileTypes: true }).filter(entry => entry.isFile())
  return files.map(({ parentPath, name }) => join(parentPath, name)).sort()
}

/** Every nth item, so that all of the list is represented. */
export const spread = (items, count) =>
  items.length <= count
    ? items
    : Array.from({ length: count }, (_, at) => items[Math.floor((at * items.length) / count)])

function joined(paths, size) {
  const parts = []
  let length = 0
  for (const path of paths) {
    if (length >= size) break
    parts.push(readFileSync(path))
    length += parts.at(-1).length
  }
  return Buffer.concat(parts, Math.min(length, size))
}

/** An executable starts with symbols and ends with data, and its code lies between. */
function middleOf(bytes, size) {
  const start = Math.max(0, (bytes.length - size) >> 2)
  return Buffer.from(bytes.subarray(start, start + size))
}

function installedSamples(size) {
  const files = filesUnder(installed)
  const ending = extension => files.filter(path => path.endsWith(extension))
  return [
    { name: 'text', bytes: joined(ending('.md'), size) },
    { name: 'JSON', bytes: joined(ending('.json'), size) },
    { name: 'source code', bytes: joined([join(installed, 'typescript/lib/typescript.js')], size) },
    { name: 'machine code', bytes: middleOf(readFileSync(process.execPath), size) },
    { name: 'mixed files', bytes: joined(spread(files, 1000), size) },
  ]
}

/** `[{ name, bytes }]`: text, JSON, source code, machine code and mixed files, or the files that were asked for. */
export function readCorpus({ corpus, quick }) {
  if (!corpus) return installedSamples(quick ? 512 * KiB : 8 * MiB)
  const paths = statSync(corpus).isDirectory() ? filesUnder(corpus) : [corpus]
  const files = paths.map(path => ({ name: basename(path), bytes: joined([path], quick ? 512 * KiB : Infinity) }))
  const filled = files.filter(({ bytes }) => bytes.length > 0)
  if (filled.length === 0) throw new Error(`There is nothing to compress in ${corpus}`)
  return filled
}

/** The same, with a sample of each kind of data in `packagedFiles`. Prints the packages that are not installed. */
export function readWideCorpus(settings) {
  const samples = readCorpus(settings)
  if (settings.corpus) return samples
  for (const [name, debianPackage, ...paths] of packagedFiles) {
    if (paths.every(existsSync)) samples.push({ name, bytes: joined(paths, settings.quick ? 512 * KiB : 4 * MiB) })
    else console.log(`  The corpus has no ${name}: install Debian's package ${debianPackage}.`)
  }
  return samples
}

/** The corpus in one buffer, repeated if it is shorter than `minSize`. No codec here sees as far as a repeat. */
export function joinedCorpus(settings, minSize = 0) {
  const once = Buffer.concat(readCorpus(settings).map(({ bytes }) => bytes))
  return once.length >= minSize ? once : Buffer.alloc(minSize, once)
}

export const freshPath = ({ scratch }) => join(scratch, randomUUID())

/** A copy of 15,000 regular files. It has no links of either kind, which the archivers would treat differently. */
export function copyTree(settings, count = settings.quick ? 300 : 15_000) {
  const source = settings.tree ?? installed
  const directory = freshPath(settings)
  const files = spread(filesUnder(source), count)
  for (const path of files) {
    const copy = join(directory, relative(source, path))
    mkdirSync(dirname(copy), { recursive: true })
    copyFileSync(path, copy)
  }
  return { directory, count: files.length, digest: digestOfTree(directory) }
}

/** Of the files' paths and contents. */
export function digestOfTree(directory) {
  const hash = createHash('sha256')
  for (const path of filesUnder(directory)) {
    const bytes = readFileSync(path)
    hash.update(`${relative(directory, path)}\0${bytes.length}\0`).update(bytes)
  }
  return hash.digest('hex')
}
