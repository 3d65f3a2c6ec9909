import { execFile, spawnSync } from 'node:child_process'
import { join } from 'node:path'

export const command = join(import.meta.dirname, '../../dist/cli/aar.cjs')

/** Makes a function that runs `aar` in a directory. It takes a list of words, or a line to split at spaces. */
export const commandIn = cwd => (line, options) => {
  const words = typeof line === 'string' ? line.split(' ') : line
  const env = { PATH: process.env.PATH }
  const { status, stdout, stderr } = spawnSync(process.execPath, [command, ...words], {
    cwd,
    env,
    maxBuffer: 2 ** 28,
    ...options,
  })
  return {
    status,
    bytes: stdout,
    stdout: String(stdout),
    stderr: String(stderr),
    lines: String(stdout).split('\n').slice(0, -1),
  }
}

/** Runs a line of `sh` in which `aar` is the command. Its standard streams are sockets, and its input is empty. */
export function shell(cwd, line) {
  const env = { PATH: process.env.PATH, NODE: process.execPath, AAR: command }
  const script = `aar() { "$NODE" "$AAR" "$@"; }\n${line}`
  return new Promise(resolve => {
    const child = execFile('sh', ['-c', script], { cwd, env }, (_error, stdout, stderr) =>
      resolve({ status: child.exitCode, stdout, stderr }),
    )
    child.stdin.end()
  })
}

/** Checks the rows of a table, a few at a time. */
export async function eachRow(table, check) {
  const rows = Object.entries(table).values()
  const work = async () => {
    for (const [line, expected] of rows) await check(line, expected)
  }
  await Promise.all([work(), work(), work()])
}
