import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import * as aar from '#lib/index.js'
import { needs } from '../support/fixtures.js'
import { archiveOf } from '../support/samples.js'
import { codeOf, failureOf } from '../support/streams.js'
import { newPlace } from './leftovers.js'
import { hiddenWork, limitCases, shortBodies } from './limit-cases.js'

const MiB = 2 ** 20
const isRefusalBy = (name, error) => error?.code === 'AAR_LIMIT_EXCEEDED' && error.message.includes(`limits.${name}`)

t.test('every limit is an option, and its refusal names it', async t => {
  t.same(Object.keys(limitCases), Object.keys(aar.defaultLimits))
  const problems = []
  for (const [name, { read, honest: [input, value] = [] }] of Object.entries(limitCases)) {
    if (!input) continue
    for (const lifted of [undefined, Infinity]) await read(input, { [name]: lifted })
    const error = await failureOf(read(input, { [name]: value }))
    if (!isRefusalBy(name, error)) problems.push(`${name}: ${error}`)
  }
  t.same(problems, [])
})

t.test('what an input merely declares takes no memory', needs('Linux', process.platform === 'linux'), async t => {
  const program = [process.execPath, '--max-old-space-size=128', join(import.meta.dirname, 'limit-cases.js')]
  // What Node reserves for its own code differs from one version to another.
  const status = execFileSync(process.execPath, ['-p', "fs.readFileSync('/proc/self/status', 'utf8')"])
  const cap = Number(String(status).match(/VmData:\s*(\d+)/)[1]) + 700 * 1024
  const printed = execFileSync('sh', ['-c', `ulimit -d ${cap} && exec "$@"`, 'sh', ...program])
  const { outcomes, peak, isCapped } = JSON.parse(printed)
  t.ok(isCapped, 'the cap holds')
  t.same(
    Object.keys(limitCases)
      .filter(name => !isRefusalBy(name, outcomes[name]))
      .map(name => [name, outcomes[name]]),
    [],
  )
  t.same(
    Object.entries(shortBodies)
      .filter(([name, [code]]) => outcomes[name].code !== code)
      .map(([name]) => [name, outcomes[name]]),
    [],
  )
  t.same(
    Object.entries(hiddenWork)
      .filter(([name, [limit]]) => !isRefusalBy(limit, outcomes[name]))
      .map(([name]) => [name, outcomes[name]]),
    [],
  )
  t.ok(peak < 128 * MiB, `a peak of ${Math.round(peak / MiB)} MiB`)
})

t.test('the deepest path goes there and back, and a deeper one touches nothing', async t => {
  const pathOf = depth => `${'d/'.repeat(depth - 1)}f`
  const { pathDepth } = aar.defaultLimits
  const [deep, refused, file] = [newPlace(), newPlace(), join(newPlace(), 'deep.aar')]
  await aar.extractArchive(await archiveOf([{ path: pathOf(pathDepth), data: 'text' }]), deep)
  await aar.createArchive(deep, file)
  t.equal(await (await aar.readEntry(file, pathOf(pathDepth))).text(), 'text')
  t.equal(
    await codeOf(aar.extractArchive(await archiveOf([{ path: pathOf(pathDepth + 1) }]), refused)),
    'AAR_LIMIT_EXCEEDED',
  )
  t.same(fs.readdirSync(refused), [])
})
