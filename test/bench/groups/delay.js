// How late a timer of 1 ms runs while the tree is archived or extracted on two threads. Each run is in a new process,
// so the start of the workers and the compiling of the kernels count. The figure includes the timer's own millisecond.
import assert from 'node:assert/strict'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout } from 'node:timers/promises'
import { createArchive, extractArchive } from 'aar-stream'
import { copyTree, digestOfTree, freshPath } from '../corpus.js'
import { callInChild, flushDisk } from '../processes.js'
import { boundRow, milliseconds } from '../rows.js'
import { median } from '../timing.js'

const jobs = { archiving: createArchive, extracting: extractArchive }

export async function delayWhile({ job, from, to }) {
  const histogram = monitorEventLoopDelay({ resolution: 1 })
  histogram.enable()
  // A stall is seen only between two ticks, so there must be one before the work and one after it.
  await setTimeout(3)
  await jobs[job](from, to, { threads: 2 })
  await setTimeout(3)
  histogram.disable()
  return { percentile: histogram.percentile(99) / 1e9, longest: histogram.max / 1e9 }
}

export async function measure(settings) {
  const tree = copyTree(settings)
  const delays = { archiving: [], extracting: [] }
  async function watch(job, from) {
    const to = freshPath(settings)
    flushDisk()
    delays[job].push(await callInChild(import.meta.url, 'delayWhile', { job, from, to }))
    return to
  }
  for (let round = 0; round < (settings.rounds ?? 3); round++) {
    const copy = await watch('extracting', await watch('archiving', tree.directory))
    assert.equal(digestOfTree(copy), tree.digest, 'The tree has changed')
  }

  return Object.entries(delays).flatMap(([job, runs]) => {
    const row = (name, key, atMost) =>
      boundRow({
        work: `Loop delay ${job}, ${name}`,
        unit: milliseconds,
        ours: median(runs.map(run => run[key])),
        atMost,
      })
    return [row('99th percentile', 'percentile', 20), row('longest', 'longest')]
  })
}
