import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'

const script = join(import.meta.dirname, '../../examples/drop-window/start.js')

/** Runs the example as `npm run drop` does, with a temporary directory of its own, until the test ends. */
export async function startDropWindow(t) {
  const temporary = t.testdir()
  const env = { ...process.env, TMPDIR: temporary, PORT: '0' }
  const child = spawn(process.execPath, [script], { env, stdio: ['ignore', 'pipe', 'inherit'] })
  const exited = once(child, 'exit')
  const stop = () => (child.kill('SIGINT'), exited)
  t.teardown(stop)

  const [greeting] = await Promise.race([once(child.stdout, 'data'), exited])
  const [url] = String(greeting).match(/http:\S+/)
  const results = join(temporary, readdirSync(temporary)[0])
  const sizeOf = name => statSync(join(results, name), { throwIfNoEntry: false })?.size ?? []
  return { url, stop, temporary, resultSizes: () => readdirSync(results).flatMap(sizeOf) }
}

/** Whether a condition comes true, given far more time than it can need. */
export async function eventually(condition) {
  for (let tries = 0; tries < 3000; tries++) {
    if (await condition()) return true
    await setTimeout(10)
  }
  return false
}
