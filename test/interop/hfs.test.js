// Other readers agree that the builder's volumes hold what was put in them.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { sha256 } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'
import { layouts, sampleEntries } from '../support/hfs-samples.js'
import { buildHfs } from '../support/hfs.js'
import { scratch } from '../support/tree.js'

// 7-Zip fails on an attribute of more than eight extents.
const withoutLargeAttribute = sampleEntries.map(entry =>
  entry.xattrs?.large ? { ...entry, xattrs: { small: entry.xattrs.small } } : entry,
)

t.test('7-Zip extracts the same forks and attributes', needsTool('7zz'), async t => {
  // It refuses the deep extents tree, for a reason that is not known, so no other reader confirms that layout.
  for (const [layout, options] of Object.entries(layouts).filter(([layout]) => layout !== 'deep extents tree')) {
    const entries = options.blocksPerExtent ? withoutLargeAttribute : sampleEntries
    const directory = scratch(t, { 'volume.hfs': buildHfs(entries, options) })
    execFileSync('7zz', ['x', 'volume.hfs'], { cwd: directory, stdio: 'pipe' })
    const files = entries.flatMap(({ path, data = '', xattrs = {} }) => [
      [path, data],
      ...Object.entries(xattrs).map(([name, value]) => [
        `${path}:${name.replace('com.apple.ResourceFork', 'rsrc')}`,
        value,
      ]),
    ])
    const differing = files.filter(
      ([path, data]) => sha256(readFileSync(join(directory, 'Test', path))) !== sha256(data),
    )
    t.same(
      differing.map(([path]) => path),
      [],
      layout,
    )
  }
})

t.test(
  'libfshfs finds the same files through the index nodes, and follows hard links',
  needsTool('fshfsinfo'),
  async t => {
    // It garbles characters past U+FFFF.
    const files = sampleEntries.filter(({ path }) => !path.includes('😀'))
    const link = { ...files[0], path: 'link', sameFileAs: files[0].path }
    const md5 = data => createHash('md5').update(data).digest('hex')
    for (const layout of ['plain', 'small blocks', 'deep trees', 'HFSX']) {
      const directory = scratch(t, { 'volume.hfs': buildHfs([...files, link], layouts[layout]) })
      execFileSync('fshfsinfo', ['-d', '-H', '-B', 'listing', 'volume.hfs'], { cwd: directory, stdio: 'pipe' })
      const listing = readFileSync(join(directory, 'listing'), 'utf8')
      const missing = [...files, link].filter(({ path, data = '' }) => !listing.includes(`${md5(data)}|/${path}|`))
      t.same(
        missing.map(({ path }) => path),
        [],
        layout,
      )
    }
  },
)
