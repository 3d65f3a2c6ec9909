// Whole processes under strace, which makes every open take 4 ms, as on a network share.
import assert from 'node:assert/strict'
import { copyTree, digestOfTree, freshPath } from '../corpus.js'
import { aar, flushDisk, run, versionOf } from '../processes.js'
import { ratioRow, seconds } from '../rows.js'
import { timeInTurn } from '../timing.js'

const slowly = 'strace -f -qq --seccomp-bpf -o /dev/null -e trace=openat -e inject=openat:delay_enter=4000'.split(' ')

export async function measure(settings) {
  const tree = copyTree(settings, settings.quick ? 100 : 2000)
  const row = { work: `aar extract -wt 8, ${tree.count.toLocaleString('en')} files`, peer: '-wt 1', unit: seconds }
  if (!versionOf('strace')) return [ratioRow(row)]
  const archive = freshPath(settings)
  run(...aar, 'archive', '-d', tree.directory, '-o', archive)
  const side = count => ({
    before: flushDisk,
    run() {
      const copy = freshPath(settings)
      run(...slowly, ...aar, 'extract', '-wt', count, '-i', archive, '-d', copy)
      return copy
    },
    check: copy => assert.equal(digestOfTree(copy), tree.digest, 'The tree has changed'),
  })
  const times = await timeInTurn(
    { ours: side('8'), theirs: side('1') },
    { rounds: settings.rounds ?? 3, warmUp: false },
  )
  return [ratioRow({ ...row, ...times, atMost: 0.333 })]
}
