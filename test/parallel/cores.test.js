import t from 'tap'
import { cpuQuota } from '#lib/parallel/cores.js'

const root = '/sys/fs/cgroup'

const cases = {
  'no control groups': [{}, Infinity],
  'version 2, no quota': [{ '/proc/self/cgroup': '0::/\n', [`${root}/cpu.max`]: 'max 100000\n' }, Infinity],
  'version 2, in a container': [{ '/proc/self/cgroup': '0::/\n', [`${root}/cpu.max`]: '150000 100000\n' }, 1.5],
  "version 2, a parent's lower quota": [
    {
      '/proc/self/cgroup': '0::/a/b\n',
      [`${root}/a/b/cpu.max`]: '800000 100000',
      [`${root}/a/cpu.max`]: '200000 100000',
    },
    2,
  ],
  'version 1, mounted as the root': [
    {
      '/proc/self/cgroup': '5:memory:/docker/1\n4:cpu,cpuacct:/docker/1\n',
      [`${root}/cpu,cpuacct/cpu.cfs_quota_us`]: '50000\n',
      [`${root}/cpu,cpuacct/cpu.cfs_period_us`]: '100000\n',
    },
    0.5,
  ],
  'version 1, no quota': [
    {
      '/proc/self/cgroup': '4:cpu:/\n',
      [`${root}/cpu/cpu.cfs_quota_us`]: '-1',
      [`${root}/cpu/cpu.cfs_period_us`]: '100000',
    },
    Infinity,
  ],
}

for (const [name, [files, cores]] of Object.entries(cases)) {
  t.test(name, async t =>
    t.equal(
      cpuQuota(path => files[path] ?? ''),
      cores,
    ),
  )
}
