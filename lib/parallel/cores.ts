import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { posix } from 'node:path'

/** The calling thread cannot feed more workers than this. */
const MAX_CORES = 16

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'latin1')
  } catch {
    return ''
  }
}

/** How many cores' worth of time the Linux control groups of this process allow. Node 20 ignores that. */
export function cpuQuota(read = readOrEmpty): number {
  let lowest = Infinity
  for (const [, controllers = '', group = '/'] of read('/proc/self/cgroup').matchAll(/^\d+:(.*?):(\/.*)$/gm)) {
    if (controllers !== '' && !controllers.split(',').includes('cpu')) continue
    // A parent's quota counts too, and in a container the group is mounted as the root.
    for (let path = group, below = ''; path !== below; below = path, path = posix.dirname(path)) {
      const setting = (name: string) => read(posix.join('/sys/fs/cgroup', controllers, path, name))
      const [quota, period] =
        controllers === '' ? setting('cpu.max').split(' ') : [setting('cpu.cfs_quota_us'), setting('cpu.cfs_period_us')]
      const cores = Number(quota) / Number(period)
      if (cores > 0) lowest = Math.min(lowest, cores)
    }
  }
  return lowest
}

let cores: number | undefined

/** How many workers can compute at once. */
export const coreCount = (): number =>
  (cores ??= Math.min(
    availableParallelism(),
    process.platform === 'linux' ? Math.ceil(cpuQuota()) : Infinity,
    MAX_CORES,
  ))

/** What the option `threads` comes to. */
export const threadCount = (threads: number): number => (threads === 1 ? 1 : Math.min(threads || Infinity, coreCount()))
