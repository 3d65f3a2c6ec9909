// Each side is a whole process, from its start to its exit, that reads cached files and writes to a new path. None
// waits for the disk. The disk is flushed before each run, and nothing is deleted until the group has ended. Every
// archive is checked by extracting it, and every extracted tree against the original.
import assert from 'node:assert/strict'
import { mkdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { copyTree, digestOfTree } from '../corpus.js'
import { aar, flushDisk, usageOf, versionOf } from '../processes.js'
import { boundRow, megabytes, percent, ratioRow, seconds } from '../rows.js'
import { median, timeInTurn } from '../timing.js'

const GNU_TAR = 'GNU tar, zstd -3 -T2'

const script = (name, ...words) => {
  const start = [process.execPath, fileURLToPath(new URL(`../${name}`, import.meta.url)), ...words]
  return {
    archive: (from, to) => usageOf(...start, 'archive', from, to),
    extract: (from, to) => usageOf(...start, 'extract', from, to),
  }
}

const allTools = {
  aar: {
    archive: (from, to) => usageOf(...aar, 'archive', '-t', '2', '-d', from, '-o', to),
    extract: (from, to) => usageOf(...aar, 'extract', '-t', '2', '-i', from, '-d', to),
  },
  pipeline: script('pipelines.js'),
  'node-tar': { ...script('node-tars.js', 'node-tar'), maxRounds: 3 },
  'tar-fs': { ...script('node-tars.js', 'tar-fs'), maxRounds: 3 },
  gnuTar: {
    archive: (from, to) => usageOf('tar', '-I', 'zstd -3 -T2', '-cf', to, '-C', from, '.'),
    extract: (from, to) => usageOf('tar', '-I', 'zstd', '--no-same-owner', '-xf', from, '-C', to),
  },
}

const targets = {
  archive: { time: 1.25, share: 25 },
  extract: { time: 1.15, cpu: 1.4, share: 35 },
}

function rowsOf(verb, { time, usage }) {
  const target = targets[verb]
  const middle = (name, key) => usage[name] && median(usage[name].map(used => used[key]))
  const against = (peer, atMost) =>
    ratioRow({ work: `aar ${verb}`, unit: seconds, ours: time.aar, peer: `${peer}, gzip`, theirs: time[peer], atMost })
  const [faster, slower] = ['node-tar', 'tar-fs'].sort((left, right) => time[left] - time[right])
  const own = ['aar', 'pipeline'].flatMap(name => {
    const work = `${name} ${verb}`
    const row = { peer: GNU_TAR, unit: seconds }
    const wall = ratioRow({ ...row, work, ours: time[name], theirs: time.gnuTar, atMost: target.time })
    if (process.platform !== 'linux') return [wall]
    const cpu = { ours: middle(name, 'cpu'), theirs: middle('gnuTar', 'cpu'), atMost: target.cpu }
    return [
      wall,
      ratioRow({ ...row, work: `${work}, CPU time`, ...cpu }),
      boundRow({
        work: `${work}, calling thread's share`,
        unit: percent,
        ours: middle(name, 'share'),
        atMost: target.share,
      }),
      boundRow({ work: `${work}, memory`, unit: megabytes, ours: middle(name, 'peak'), atMost: 180 }),
    ]
  })
  return [against(faster, 1 / 4), against(slower), ...own]
}

export async function measure(settings) {
  const tree = copyTree(settings)
  const hasGnuTar = versionOf('tar', '--version', /GNU tar\) (\S+)/) && versionOf('zstd')
  const tools = Object.entries(allTools).filter(([name]) => hasGnuTar || name !== 'gnuTar')
  const archiveOf = (name, round) => join(settings.scratch, `${name}-${round}.archive`)
  const copyOf = (name, round) => join(settings.scratch, `${name}-${round}`)

  async function timeTools(work, check) {
    const usage = Object.fromEntries(tools.map(([name]) => [name, []]))
    const sides = tools.map(([name, tool]) => {
      const run = round => usage[name].push(work(tool, name, round))
      return [name, { before: flushDisk, maxRounds: tool.maxRounds, run, check: (_, round) => check(name, round) }]
    })
    return { usage, time: await timeInTurn(Object.fromEntries(sides), { rounds: settings.rounds ?? 7, warmUp: false }) }
  }
  const archiving = await timeTools(
    ({ archive }, name, round) => archive(tree.directory, archiveOf(name, round)),
    (name, round) => assert(statSync(archiveOf(name, round)).size > 0, `${name} wrote nothing`),
  )
  const extracting = await timeTools(
    ({ extract }, name, round) => (
      mkdirSync(copyOf(name, round)),
      extract(archiveOf(name, round), copyOf(name, round))
    ),
    (name, round) => assert.equal(digestOfTree(copyOf(name, round)), tree.digest, `${name} changed the tree`),
  )

  const sizeOf = name => statSync(archiveOf(name, 0), { throwIfNoEntry: false })?.size
  const size = { work: 'Archive size', unit: megabytes, ours: sizeOf('aar') }
  return [
    ...rowsOf('archive', archiving),
    ...rowsOf('extract', extracting),
    ratioRow({ ...size, peer: 'node-tar, gzip', theirs: sizeOf('node-tar') }),
    ratioRow({ ...size, peer: GNU_TAR, theirs: sizeOf('gnuTar') }),
  ]
}
