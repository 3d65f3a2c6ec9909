import { spawnSync } from 'node:child_process'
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
