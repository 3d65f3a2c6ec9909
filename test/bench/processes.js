import { execFileSync, fork, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'

/** Runs a program to its end, and throws if it fails. Its standard output goes to the null device. */
export const run = (program, ...parameters) =>
  execFileSync(program, parameters, { stdio: ['ignore', 'ignore', 'inherit'] })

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
