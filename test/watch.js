// `npm run watch`: runs the tests again after each change. Node 20's own --watch-path loses a file that an editor saves
// by renaming.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { watch } from 'chokidar'

const lib = join(import.meta.dirname, '../lib')
const watcher = watch([lib, import.meta.dirname], { ignoreInitial: true, ignored: join(lib, 'kernels/built') })
for (;;) {
  const changed = once(watcher, 'all')
  const command = [join(import.meta.dirname, 'run.js'), ...process.argv.slice(2)]
  await once(spawn(process.execPath, command, { stdio: 'inherit' }), 'close')
  console.log('Waiting for a change')
  await changed
}
