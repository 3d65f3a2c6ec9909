// Whatever a release has written, every later one must open.
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { archiveEntries } from 'aar-stream'
import { sampleEntries } from './sample.js'

const releases = fs.readdirSync(import.meta.dirname).filter(name => /^\d+\.\d+\.\d+/.test(name))
const expected = sampleEntries.map(entry => ({ linkTarget: undefined, data: '', xattrs: {}, ...entry }))

async function contentsOf(file, options) {
  const found = []
  for await (const entry of archiveEntries(file, options)) {
    const { path, type, mode, mtime, linkTarget } = entry.header
    const data = await entry.text()
    const xattrs = Object.fromEntries([...(await entry.xattrs())].map(([name, value]) => [name, String(value)]))
    found.push({ path, type, mode, mtime, linkTarget, data, xattrs })
  }
  return found
}

t.ok(releases.includes('0.1.0'))

for (const release of releases) {
  t.test(`files written by ${release}`, async t => {
    const folder = join(import.meta.dirname, release)
    const index = JSON.parse(fs.readFileSync(join(folder, 'index.json'), 'utf8'))
    for (const [name, options] of Object.entries(index)) {
      t.strictSame(await contentsOf(join(folder, name), options), expected, name)
    }
  })
}
