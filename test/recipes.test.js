// Runs the programs in docs/recipes.md, with the real libraries.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import * as tar from 'tar'
import { createArchive, extractArchive } from 'aar-stream'
import { prose } from './support/data.js'
import { needsTool } from './support/fixtures.js'
import { contents, scratch } from './support/tree.js'

const files = { 'a.txt': 'a', big: prose(3_000_000).toString(), empty: '', 'deep/é.txt': 'accent' }
for (let number = 0; number < 40; number++) files[`deep/${number}`] = prose(5000, number).toString()
const site = scratch(t, { ...files, latest: { link: 'a.txt' } })
const regularFiles = Object.fromEntries(Object.entries(contents(site)).filter(([path]) => path !== 'latest'))
const root = scratch(t)
await createArchive(site, join(root, 'site.aar'))

const page = fs.readFileSync(join(import.meta.dirname, '../docs/recipes.md'), 'utf8')
for (const [, code] of page.matchAll(/^```js\n([^]*?)^```$/gm)) {
  // Packages are found from the checkout, and files in the scratch directory.
  const input = `${code.replace(/^(?!import )/m, `process.chdir(${JSON.stringify(root)})`)}`
  execFileSync(process.execPath, ['--input-type=module'], { input, cwd: import.meta.dirname })
}

async function extracted(name) {
  const out = scratch(t)
  if (name.endsWith('.tar')) await tar.extract({ file: join(root, name), cwd: out, strict: true })
  else if (name.endsWith('.zip'))
    execFileSync('bsdtar', ['xf', join(root, name), '-C', out], { env: { ...process.env, LC_ALL: 'C.UTF-8' } })
  else await extractArchive(join(root, name), out)
  return contents(out)
}

t.test('tar, both ways', async t => {
  for (const name of ['site.tar', 'from-tar.aar']) t.same(await extracted(name), contents(site), name)
})

t.test('to zip', needsTool('bsdtar'), async t => {
  for (const name of ['site.zip', 'archiver.zip']) t.same(await extracted(name), regularFiles, name)
})

t.test('from zip', async t => t.same(await extracted('from-zip.aar'), regularFiles))

t.test('pipeThrough', async t => t.same(contents(join(root, 'from-web')), contents(site)))
