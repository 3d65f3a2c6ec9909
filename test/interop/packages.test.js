// What bsdtar and GNU cpio write of a seeded tree extracts to that tree.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { extractArchive } from 'aar-stream'
import { mixed, seeded } from '../support/data.js'
import { needsTool } from '../support/fixtures.js'
import { failureOf } from '../support/streams.js'
import { contents, needsXattrs, scratch, snapshot, xattr } from '../support/tree.js'

function seededTree(t, seed) {
  const { below, pick } = seeded(seed)
  const root = scratch(t)
  const [directories, files] = [['.'], []]
  for (let index = 0; index < 60; index++) {
    const path = join(pick(directories), pick(['a', 'é', '日本', 'x & <y>', 'two  words', '._no']) + index)
    const [kind, location] = [below(10), join(root, path)]
    if (kind < 2) fs.mkdirSync(location, directories.push(path) && pick([0o755, 0o700]))
    else if (kind === 2) fs.symlinkSync(pick(['a0', 'é/b']), location)
    else if (kind < 5 && files.length > 0) fs.linkSync(pick(files), location)
    else
      fs.writeFileSync(location, mixed(pick([0, 1, 3, 700, 200_000]), index), {
        mode: files.push(location) && pick([0o644, 0o755, 0o400]),
      })
  }
  for (const path of fs.readdirSync(root, { recursive: true })) fs.lutimesSync(join(root, path), 1e9, 1e9 + below(1e8))
  return root
}

const written = (cwd, line) =>
  execFileSync('sh', ['-c', line], {
    cwd,
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
    maxBuffer: 2 ** 28,
    stdio: 'pipe',
  })

const writers = {
  bsdtar: [
    ...['odc', 'newc'].map(format => `bsdtar --format ${format} -cf - .`),
    ...['gzip', 'bzip2', 'xz', 'none'].map(name => `bsdtar --format xar --options compression=${name} -cf - .`),
    'bsdtar --format xar --options checksum=md5,toc-checksum=md5 -cf - .',
    'bsdtar --format xar --options checksum=none,toc-checksum=none -cf - .',
  ],
  cpio: [
    ...['odc', 'newc', 'crc'].map(format => `find . | cpio -o -H ${format}`),
    'find . -depth | cpio -o -H newc | gzip',
  ],
}

for (const [tool, lines] of Object.entries(writers)) {
  t.test(tool, needsTool(tool), async t => {
    for (const [seed, line] of lines.entries()) {
      const [tree, out] = [seededTree(t, `${tool} ${seed}`), scratch(t)]
      await extractArchive(written(tree, line), out)
      t.same(snapshot(out), snapshot(tree), line)
    }
  })
}

t.test("bsdtar's attributes", { ...needsTool('bsdtar'), ...needsXattrs() }, async t => {
  const [tree, out] = [scratch(t, { 'd/a': 'text' }), scratch(t)]
  for (const path of ['d', 'd/a']) xattr().setAttributeSync(join(tree, path), 'user.colour', path)
  await extractArchive(written(tree, 'bsdtar --format xar -cf - d'), out)
  // bsdtar stores the names as Linux has them, and every stored name gets the prefix.
  for (const path of ['d', 'd/a']) t.equal(String(xattr().getAttributeSync(join(out, path), 'user.user.colour')), path)
})

t.test('a wrong sum in the crc format costs its entry', needsTool('cpio'), async t => {
  const out = scratch(t)
  const bytes = written(scratch(t, { a: 'first', b: 'second' }), 'ls | cpio -o -H crc')
  bytes[bytes.indexOf('first')]++
  t.match(await failureOf(extractArchive(bytes, out)), { code: 'AAR_CORRUPT', path: 'a' })
  t.same(contents(out), { b: 'second' })
})
