import { readFile } from 'node:fs/promises'

function encodingOf(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2)
  if (mark === 'fffe' || mark === 'feff') return mark === 'fffe' ? 'utf-16le' : 'utf-16be'
  // A path cannot contain NUL, so without a byte-order mark a NUL shows UTF-16.
  const firstZero = bytes.indexOf(0)
  return firstZero < 0 ? 'utf-8' : firstZero % 2 === 1 ? 'utf-16le' : 'utf-16be'
}

/** Reads one path from each line that is not blank. Spaces are part of a path, but rarely meant to end one. */
export async function readPathList(file: string, warn: (warning: string) => void): Promise<string[]> {
  const bytes = await readFile(file)
  const lines = new TextDecoder(encodingOf(bytes)).decode(bytes).split(/\r\n?|\n/)
  const bad = lines.findIndex(line => line.includes('\ufffd') || line.includes('\0'))
  if (bad >= 0)
    throw new Error(
      `Line ${bad + 1} of ${file} is neither UTF-8 nor UTF-16: save the list as UTF-8, a path on each line`,
    )
  const padded = lines.findIndex(line => /\S[ \t]+$/.test(line))
  if (padded >= 0) warn(`Line ${padded + 1} of ${file} ends with white space, which counts as part of its path`)
  // Concatenated lists have a byte-order mark in the middle.
  return lines.map(line => line.replace(/^\ufeff/, '')).filter(line => line.trim() !== '')
}
