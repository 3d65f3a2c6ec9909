// `npm run check:workerd`: `aar-stream/web` in Cloudflare's runtime, from the PATH. It listens on no socket.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import t from 'tap'
import { needsTool } from '../support/fixtures.js'
import { checkReport } from '../support/web-report.js'
import { execute, workspace } from './system.js'

const root = join(import.meta.dirname, '../..')
const checks = join(root, 'test/support/web-checks.js')
const mainModule = from => `
  import { report } from ${JSON.stringify(from)}
  export default { test: async () => console.log(JSON.stringify(await report())) }`

/** Runs `main.js` with the other modules of its directory, and returns what it reports. */
function run(directory, date) {
  const others = readdirSync(directory).filter(name => name !== 'main.js')
  const modules = ['main.js', ...others].map(
    name => `(name = "${name}", ${name.endsWith('.wasm') ? 'wasm' : 'esModule'} = embed "${name}")`,
  )
  const config = `
    using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (services = [(name = "main", worker = (
      modules = [${modules}], compatibilityDate = "${date}"
    ))]);`
  writeFileSync(join(directory, 'config.capnp'), config)
  const { status, stdout, stderr } = execute(['workerd', 'test', join(directory, 'config.capnp')])
  const [report] = (stdout + stderr).match(/\{"outcomes".*\}/) ?? []
  if (status !== 0 || !report) throw new Error(`workerd failed: ${stdout}${stderr}`)
  return JSON.parse(report)
}

t.test('the files as they are shipped', needsTool('workerd'), async t => {
  const directory = join(workspace, 'shipped')
  cpSync(join(root, 'dist/web/workerd'), directory, { recursive: true })
  writeFileSync(join(directory, 'checks.js'), readFileSync(checks, 'utf8').replace("'aar-stream/web'", "'./index.js'"))
  writeFileSync(join(directory, 'main.js'), mainModule('./checks.js'))
  checkReport(t, run(directory, '2024-01-01'))
})

t.test('bundled as wrangler does', needsTool('workerd'), async t => {
  const directory = join(workspace, 'bundled')
  await build({
    stdin: { contents: mainModule(checks), resolveDir: root },
    outfile: join(directory, 'main.js'),
    conditions: ['workerd', 'worker', 'browser'],
    loader: { '.wasm': 'copy' },
    bundle: true,
    keepNames: true,
    format: 'esm',
  })
  checkReport(t, run(directory, '2026-12-01'))
})
