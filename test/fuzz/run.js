// The long form of the mutation tests: npm run fuzz -- [--minutes 20] [--seed TEXT] [--only PATTERN]
// The mutants run on a second thread, so that this one can tell when one of them hangs.
import { randomBytes } from 'node:crypto'
import { parseArgs } from 'node:util'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'

const TURN_MILLISECONDS = 200
/** Of processor time, so that a busy machine is not taken for a hang. A wait that never ends stops the thread. */
const HANG_SECONDS = 30
const MAX_FINDINGS_SHOWN = 5

const processorSeconds = () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6

/** Gives each target the same time, in turns. `position` always holds the target and the round that are running. */
async function work({ minutes, seed, only, position }) {
  const { runRound, targets } = await import('./targets.js')
  const names = Object.keys(targets).filter(name => !targets[name].skip && new RegExp(only, 'i').test(name))
  if (names.length === 0) throw new Error(`No target matches ${only}`)
  const rounds = names.map(() => 0)
  parentPort.postMessage({ names })
  for (const end = Date.now() + minutes * 60_000; Date.now() < end;) {
    for (const [index, name] of names.entries()) {
      const counts = { accepted: 0, refused: 0, failed: 0 }
      const findings = []
      for (const turnEnd = Date.now() + TURN_MILLISECONDS; Date.now() < turnEnd;) {
        position.set([index, rounds[index]])
        const { outcome, finding } = await runRound(name, seed, rounds[index]++)
        counts[outcome]++
        if (finding) findings.push(finding)
      }
      parentPort.postMessage({ name, counts, findings })
    }
  }
}

function supervise(settings) {
  const position = new Uint32Array(new SharedArrayBuffer(8))
  const totals = {}
  const worker = new Worker(new URL(import.meta.url), { workerData: { ...settings, position } })

  function fail(what) {
    console.log(`${Object.keys(totals)[position[0]]}, round ${position[1]}: ${what}`)
    process.exitCode = 1
  }
  let lastHeard = 0
  const watchdog = setInterval(() => processorSeconds() > lastHeard + HANG_SECONDS && worker.terminate(), 1000)

  worker.on('message', ({ names, name, counts, findings }) => {
    lastHeard = processorSeconds()
    if (names) return names.forEach(name => (totals[name] = { mutants: 0, accepted: 0, refused: 0, failed: 0 }))
    const total = totals[name]
    for (const finding of findings.slice(0, Math.max(MAX_FINDINGS_SHOWN - total.failed, 0)))
      console.log(JSON.stringify(finding))
    if (findings.length > 0) process.exitCode = 1
    for (const [outcome, count] of Object.entries(counts)) {
      total[outcome] += count
      total.mutants += count
    }
  })
  worker.on('error', error => fail(error.stack))
  worker.on('exit', status => {
    clearInterval(watchdog)
    if (status !== 0) fail('it never finished')
    console.table(totals)
    const sum = key => Object.values(totals).reduce((sum, total) => sum + total[key], 0)
    const time = `${processorSeconds().toFixed()} s of processor time`
    console.log(`${sum('mutants')} mutants in ${time}, ${sum('failed')} failed, with the seed ${settings.seed}`)
  })
}

if (isMainThread) {
  const text = value => ({ type: 'string', default: value })
  const options = { minutes: text('20'), seed: text(randomBytes(4).toString('hex')), only: text('') }
  const { values } = parseArgs({ options })
  if (!(values.minutes > 0)) throw new Error(`--minutes takes a positive number, not ${values.minutes}`)
  console.log(`Seed ${values.seed}, for ${values.minutes} minutes. Keep each finding in test/fuzz/findings.json.`)
  supervise(values)
} else await work(workerData)
