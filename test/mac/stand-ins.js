// The logic of the check, with stand-ins that call our own command. This says nothing about Apple's tools.
// It starts some sixty processes, so CI runs it and `npm test` does not.
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'

t.setTimeout(5 * 60_000)

const aar = `"${process.execPath}" "${join(import.meta.dirname, '../../dist/cli/aar.cjs')}" "$@"`

/** Runs the check with only these scripts on the PATH. */
function check(t, standIns) {
  const PATH = t.testdir()
  for (const [name, script] of Object.entries(standIns)) {
    writeFileSync(join(PATH, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 })
  }
  return spawnSync(process.execPath, [join(import.meta.dirname, 'check.js')], { env: { PATH }, encoding: 'utf8' })
}

t.test('says that the tools are missing', async t => {
  const { status, stdout } = check(t, {})
  t.equal(stdout, 'Missing, and so not checked: compression_tool, aa, aea. They come with macOS.\n')
  t.equal(status, 0)
})

t.test('passes tools that agree with us', async t => {
  const { status, stdout } = check(t, { compression_tool: aar, aa: aar, aea: aar })
  t.match(stdout, /^aea +profile 4 +ok +ok$/m)
  t.match(stdout, /\n58 of 58 exchanges succeeded\.\n$/)
  t.equal(status, 0)
})

t.test('fails a tool that refuses, or gives other contents', async t => {
  const { status, stdout } = check(t, { aa: '[ "$1" = extract ] || { echo no room >&2; exit 1; }' })
  t.match(stdout, /^Missing, and so not checked: compression_tool, aea\./)
  t.match(stdout, /^aa +lzfse +FAILED +FAILED$/m)
  t.match(stdout, '\nlzfse, to aa: the contents differ\nlzfse, from aa: no room\n')
  t.equal(status, 1)
})
