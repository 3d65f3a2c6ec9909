// Each side is a whole process, from its start to its exit, that reads cached files and writes to a new path. None
// waits for the disk. The disk is flushed before each run, and nothing is deleted until the group has ended. Every
// archive is checked by extracting it, and every extracted tree against the original.
import assert from 'node:assert/strict'
import { mkdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { copyTree, digestOfTree } from '../corpus.js'
import { aar, flushDisk, run, versionOf } from '../processes.js'
import { megabytes, ratioRow, seconds } from '../rows.js'
import { timeInTurn } from '../timing.js'

const NODE_TARS = fileURLToPath(new URL('../node-tars.js', import.meta.url))

const ours = {
  archive: (from, to) => run(...aar, 'archive', '-t', '2', '-d', from, '-o', to),
  extract: (from, to) => run(...aar, 'extract', '-t', '2', '-i', from, '-d', to),
}

const gnuTar = {
  archive: (from, to) => run('tar', '-I', 'zstd -3 -T2', '-cf', to, '-C', from, '.'),
  extract: (from, to) => run('tar', '-I', 'zstd', '--no-same-owner', '-xf', from, '-C', to),
}

const inNode = peer => ({
  archive: (from, to) => run(process.execPath, NODE_TARS, peer, 'archive', from, to),
  extract: (from, to) => run(process.execPath, NODE_TARS, peer, 'extract', from, to),
  mostRounds: 3,
})

export async function measure(settings) {
  const tree = copyTree(settings)
  const hasGnuTar = versionOf('tar', '--version', /GNU tar\) (\S+)/) && versionOf('zstd')
  const tools = { ours, 'node-tar': inNode('node-tar'), 'tar-fs': inNode('tar-fs'), ...(hasGnuTar && { gnuTar }) }
  const archiveOf = (name, round) => join(settings.scratch, `${name}-${round}.archive`)
  const copyOf = (name, round) => join(settings.scratch, `${name}-${round}`)

  function timeTools(sideOf) {
    const sides = Object.entries(tools).map(([name, tool]) => [
      name,
      { before: flushDisk, mostRounds: tool.mostRounds, ...sideOf(name, tool) },
    ])
    return timeInTurn(Object.fromEntries(sides), { rounds: settings.rounds ?? 5, warmUp: false })
  }
  const archiving = await timeTools((name, { archive }) => ({
    run: round => archive(tree.directory, archiveOf(name, round)),
    check: (_, round) => assert(statSync(archiveOf(name, round)).size > 0, `${name} wrote nothing`),
  }))
  const extracting = await timeTools((name, { extract }) => ({
    run(round) {
      mkdirSync(copyOf(name, round))
      extract(archiveOf(name, round), copyOf(name, round))
    },
    check: (_, round) => assert.equal(digestOfTree(copyOf(name, round)), tree.digest, `${name} changed the tree`),
  }))

  const files = `${tree.count.toLocaleString('en')} files`
  const gnu = 'GNU tar, zstd -3 -T2'
  function rowsOf(verb, time) {
    const [faster, slower] = ['node-tar', 'tar-fs'].sort((left, right) => time[left] - time[right])
    const row = { work: `aar ${verb}, ${files}`, unit: seconds, ours: time.ours }
    return [
      ratioRow({ ...row, peer: `${faster}, gzip`, theirs: time[faster], atMost: 1 / 4 }),
      ratioRow({ ...row, peer: `${slower}, gzip`, theirs: time[slower] }),
      ratioRow({ ...row, peer: gnu, theirs: time.gnuTar, atMost: 1.25 }),
    ]
  }
  const sizeOf = name => tools[name] && statSync(archiveOf(name, 0)).size
  const size = { work: `Archive size, ${files}`, unit: megabytes, ours: sizeOf('ours') }
  return [
    ...rowsOf('archive', archiving),
    ...rowsOf('extract', extracting),
    ratioRow({ ...size, peer: 'node-tar, gzip', theirs: sizeOf('node-tar') }),
    ratioRow({ ...size, peer: gnu, theirs: sizeOf('gnuTar') }),
  ]
}
