// What every stored file holds. The files of earlier releases are compared with it, so it must never change.
const verse = count => `${count} streams in the pipeline, ${count * count} bytes, and ${99 - count} more to come.\n`
const verses = Array.from({ length: 320 }, (_, index) => verse(index % 100)).join('')
const mtime = new Date('2020-02-20T20:20:20.202Z')

export const sampleEntries = [
  { path: 'songs', type: 'directory', mode: 0o755, mtime },
  { path: 'songs/café.txt', type: 'file', mode: 0o640, mtime, data: verses, xattrs: { 'org.example.tune': 'slow' } },
  { path: 'songs/empty', type: 'file', mode: 0o600, mtime, data: '' },
  { path: 'latest', type: 'symlink', mode: 0o777, mtime, linkTarget: 'songs/café.txt' },
]
