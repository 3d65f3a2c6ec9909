// Whole processes, on a zlib image of an HFS+ volume with the tree's files.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { dmgOf } from '../../support/dmg.js'
import { buildHfs } from '../../support/hfs.js'
import { copyTree, digestOfTree, freshPath } from '../corpus.js'
import { aar, flushDisk, usageOf, versionOf } from '../processes.js'
import { boundRow, megabytes, ratioRow, seconds } from '../rows.js'
import { median, timeInTurn } from '../timing.js'

export async function measure(settings) {
  const tree = copyTree(settings)
  const files = readdirSync(tree.directory, { recursive: true, withFileTypes: true }).filter(entry => entry.isFile())
  const entries = files
    .map(({ parentPath, name }) => join(parentPath, name))
    .map(path => ({ path: relative(tree.directory, path), data: readFileSync(path) }))
  const image = `${freshPath(settings)}.dmg`
  writeFileSync(image, dmgOf(buildHfs(entries, { name: 'Tree' }), 'zlib'))

  const peaks = []
  const side = (extract, root) => ({
    before: flushDisk,
    run() {
      const out = freshPath(settings)
      extract(out)
      return join(out, root)
    },
    check: out => assert.equal(digestOfTree(out), tree.digest, 'The tree has changed'),
  })
  const version = versionOf('7zz', 'i')
  const sides = {
    ours: side(out => peaks.push(usageOf(...aar, 'extract', '-t', '2', image, '-d', out).peak), ''),
    theirs: version && side(out => usageOf('7zz', 'x', '-mmt2', `-o${out}`, image), 'Tree'),
  }
  const times = await timeInTurn(sides, { rounds: settings.rounds ?? 5, warmUp: false })
  return [
    ratioRow({ work: 'aar extract, disk image', peer: `7zz ${version ?? ''}`, unit: seconds, ...times, atMost: 1 }),
    boundRow({ work: 'aar extract, disk image, memory', unit: megabytes, ours: median(peaks), atMost: 250 }),
  ]
}
