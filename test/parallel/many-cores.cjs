// Preloaded into a process: the host seems to have 64 cores and the quota in $QUOTA. It reports the workers that started.
const fs = require('node:fs')
const os = require('node:os')

const files = { '/proc/self/cgroup': '0::/\n', '/sys/fs/cgroup/cpu.max': `${process.env.QUOTA ?? 'max'} 100000\n` }
const { readFileSync } = fs
fs.readFileSync = (path, ...rest) => files[path] ?? readFileSync(path, ...rest)
os.availableParallelism = () => 64

let workers = 0
process.on('worker', () => workers++)
process.on('exit', () => fs.writeSync(1, `${workers}`))
