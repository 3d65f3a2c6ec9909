// Whole processes. The xip has the tree as an odc archive in xz blocks of 16 MiB, as Xcode's does, and the peer gets the
// very same xz streams. They are written at the fast level, which takes minutes less.
import assert from 'node:assert/strict'
import { mkdirSync, writeFileSync } from 'node:fs'
import { compress } from 'aar-stream'
import { xip } from '../../support/packages.js'
import { MiB } from '../bytes.js'
import { copyTree, digestOfTree, freshPath } from '../corpus.js'
import { aar, flushDisk, outputOf, usageOf, versionOf } from '../processes.js'
import { boundRow, megabytes, ratioRow, speedOver } from '../rows.js'
import { median, timeInTurn } from '../timing.js'
import { xzStreamsOf } from './pbzx.js'

export async function measure(settings) {
  const row = { work: 'aar extract, xip', peer: 'xz -dc, then cpio -i' }
  if (!versionOf('xz') || !versionOf('cpio')) return [ratioRow({ ...row, unit: speedOver(0) })]
  const tree = copyTree(settings)
  const archive = outputOf('sh', '-c', 'cd "$0" && find . | cpio -o -H odc', tree.directory)
  const pbzx = await compress(archive, { algorithm: 'lzma', level: 'fast', blockSize: 16 * MiB })
  const [ours, theirs] = [freshPath(settings), freshPath(settings)]
  writeFileSync(ours, xip(pbzx))
  writeFileSync(theirs, Buffer.concat([...xzStreamsOf(pbzx)]))

  const peaks = []
  const side = extract => ({
    before: flushDisk,
    run() {
      const out = freshPath(settings)
      mkdirSync(out)
      extract(out)
      return out
    },
    check: out => assert.equal(digestOfTree(out), tree.digest, 'The tree has changed'),
  })
  const sides = {
    ours: side(out => peaks.push(usageOf(...aar, 'extract', '-t', '2', ours, '-d', out).peak)),
    theirs: side(out => usageOf('sh', '-c', 'cd "$1" && xz -dc "$0" | cpio -idm --quiet', theirs, out)),
  }
  const times = await timeInTurn(sides, { rounds: settings.rounds ?? 5, warmUp: false })
  return [
    ratioRow({ ...row, unit: speedOver(archive.length), ...times, atLeast: 1.3 }),
    boundRow({ work: 'aar extract, xip, memory', unit: megabytes, ours: median(peaks), atMost: 250 }),
  ]
}
