// Preloaded into a measured process. On exit it writes what the process and its main thread have used to descriptor 3.
const { readFileSync, writeSync } = require('node:fs')
const { isMainThread } = require('node:worker_threads')

function ticksIn(file) {
  const [user, system] = readFileSync(file, 'latin1').split(') ')[1].split(' ').slice(11, 13)
  return Number(user) + Number(system)
}

if (isMainThread && process.platform === 'linux') {
  process.on('exit', () => {
    const share = ticksIn(`/proc/self/task/${process.pid}/stat`) / ticksIn('/proc/self/stat')
    const peak = 1024 * /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'latin1'))[1]
    writeSync(3, JSON.stringify({ share, peak }))
  })
}
