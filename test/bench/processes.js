import { execFileSync, fork, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** Runs a program to its end, and throws if it fails. Its standard output goes to the null device. */
export const run = (program, ...parameters) =>
  execFileSync(program, parameters, { stdio: ['ignore', 'ignore', 'inherit'] })

const TICKS_PER_SECOND = 100

/** The processor time of all children that have ended. */
function childSeconds() {
  if (process.platform !== 'linux') return NaN
  const [user, system] = readFileSync('/proc/self/stat', 'latin1').split(') ')[1].split(' ').slice(13, 15)
  return (Number(user) + Number(system)) / TICKS_PER_SECOND
}

/** Like `run`. On Linux it returns the processor time and, for Node, the main thread's share of it and the peak memory. */
export function usageOf(program, ...parameters) {
  if (program === process.execPath)
    parameters.unshift('--require', fileURLToPath(new URL('usage.cjs', import.meta.url)))
  const before = childSeconds()
  const { status, output } = spawnSync(program, parameters, { stdio: ['ignore', 'ignore', 'inherit', 'pipe'] })
  if (status !== 0) throw new Error(`${program} ended with status ${status}`)
  return { cpu: childSeconds() - before, ...JSON.parse(String(output[3]) || '{}') }
}

export const outputOf = (program, ...parameters) =>
  execFileSync(program, parameters, { stdio: 'pipe', maxBuffer: Infinity })

/** The program and first parameter that start our command. */
export const aar = [process.execPath, fileURLToPath(new URL('../../dist/cli/aar.cjs', import.meta.url))]

/** What `pattern` captures in a program's answer to `flag`, or nothing if the program is missing or is another. */
export function versionOf(program, flag = '--version', pattern = /(\d+(?:\.\d+)+)/) {
  return spawnSync(program, [flag], { encoding: 'utf8' }).stdout?.match(pattern)?.[1]
}

/** Writes out dirty pages and deletions, so that the next run does not pay for them. */
export const flushDisk = () => run('sync')

/** Calls an export of a module in a new process. The parameters and the result travel as JSON. */
export async function callInChild(file, name, parameters) {
  const call = [String(file), name, JSON.stringify(parameters)]
  const child = fork(new URL('child.js', import.meta.url), call, { execArgv: ['--expose-gc'] })
  let result
  child.on('message', message => (result = message))
  const [code, signal] = await once(child, 'close')
  if (code !== 0 || result === undefined) throw new Error(`${name}() ended with ${signal ?? `status ${code}`}`)
  return result
}
