// `npm run check:runtimes`: Bun and Deno, from the PATH.
import { join } from 'node:path'
import t from 'tap'
import { needsTool } from '../support/fixtures.js'
import { checkMainJob, System, workspace } from './system.js'

const env = {
  DO_NOT_TRACK: '1',
  NO_COLOR: '1',
  BUN_RUNTIME_TRANSPILER_CACHE_PATH: '0',
  DENO_NO_UPDATE_CHECK: '1',
  DENO_DIR: join(workspace, 'deno'),
}

for (const runtime of [
  ['bun', '--no-install'],
  ['deno', 'run', '--allow-all', '--no-lock'],
]) {
  t.test(runtime[0], needsTool(runtime[0]), async t => checkMainJob(t, new System(runtime, { env })))
}
