// Each run is a new process that sends generated entries through a whole chain on two threads, and compares the CRC of
// what went in with that of what came out. Memory is the peak resident size of that process, workers included.
import { writeFileSync } from 'node:fs'
import { mixed } from '../../support/data.js'
import { MiB } from '../bytes.js'
import { freshPath } from '../corpus.js'
import { callInChild, flushDisk } from '../processes.js'
import { boundRow, megabytes, microsecondsEach, ratioRow } from '../rows.js'
import { median } from '../timing.js'

/** What still counts as the same memory, or the same time for each entry. */
const SAME = 1.1

function inChild(parameters) {
  flushDisk()
  return callInChild(new URL('../round-trip.js', import.meta.url), 'roundTrip', parameters)
}

async function memoryRows(verbs, total, shapeOf) {
  const tenth = await inChild(shapeOf(total / 10))
  const whole = await inChild(shapeOf(total))
  const row = { work: `Memory, ${total / 1e9} GB ${verbs}`, unit: megabytes, ours: whole.peak }
  return [
    boundRow({ ...row, atMost: 180 }),
    ratioRow({ ...row, peer: `ourselves on ${total / 1e10} GB`, theirs: tenth.peak, atMost: SAME }),
  ]
}

async function entryRows(samplePath, count, rounds) {
  const [many, few] = [[], []]
  for (let round = 0; round < rounds; round++) {
    few.push(await inChild({ samplePath, chain: 'compressed', count: count / 10, size: 100 }))
    many.push(await inChild({ samplePath, chain: 'compressed', count, size: 100 }))
  }
  const middle = (runs, key) => median(runs.map(run => run[key]))
  const entries = `${count.toLocaleString('en')} entries`
  const peer = `ourselves on ${(count / 10).toLocaleString('en')}`
  const times = { ours: middle(many, 'seconds'), theirs: middle(few, 'seconds') * 10 }
  const peaks = { ours: middle(many, 'peak'), theirs: middle(few, 'peak') }
  return [
    ratioRow({ work: `Time for each of ${entries}`, peer, unit: microsecondsEach(count), ...times, atMost: SAME }),
    boundRow({ work: `Memory, ${entries}`, unit: megabytes, ours: peaks.ours, atMost: 180 }),
    ratioRow({ work: `Memory, ${entries}`, peer, unit: megabytes, ...peaks }),
  ]
}

export async function measure({ quick, rounds = 3, scratch }) {
  const samplePath = freshPath({ scratch })
  writeFileSync(samplePath, mixed(2 * MiB))
  const share = quick ? 1 / 100 : 1
  const inManyEntries = total => ({ samplePath, chain: 'compressed', count: total / 10e6, size: 10e6 })
  const inOneEntry = size => ({ samplePath, chain: 'encrypted', count: 1, size })
  return [
    ...(await memoryRows('compressed and back', 10e9 * share, inManyEntries)),
    ...(await memoryRows('encrypted and back', 5e9 * share, inOneEntry)),
    ...(await entryRows(samplePath, 1_000_000 * share, rounds)),
  ]
}
