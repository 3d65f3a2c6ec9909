// Trees that are large enough for workers give what one thread gives.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { Worker } from 'node:worker_threads'
import t from 'tap'
import * as aar from 'aar-stream'
import { archive, directory, file, hardlink, hash, mode, symlink, time, uint } from '../support/archive.js'
import { noise } from '../support/data.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'
import { contents, scratch, snapshot } from '../support/tree.js'

const WORKERS = { writeThreads: 4 }
const ONE_THREAD = { threads: 1 }

const fillers = (prefix, count = 200) => Array.from({ length: count }, (_, index) => file(`${prefix}${index}`))
const withoutFillers = tree => Object.fromEntries(Object.entries(tree).filter(([path]) => !/^(pre|post)\d/.test(path)))

/** Entries that often collide: few names, of every type, some damaged or in clusters. */
function tangle(seed) {
  const random = noise(4 * 400, seed)
  return Array.from({ length: 400 }, (_, index) => {
    const [kind, one, other, bits] = random.subarray(4 * index)
    const nameOf = number => ['', 'd/', 'd/e/', 'n0/'][number % 4] + `n${(number >> 2) % 12}`
    const [path, attributes] = [nameOf(one), [mode(0o600 | (bits & 0o177)), time('MTM', 1e9 + index)]]
    if (kind < 12) return directory(path, mode(0o755))
    if (kind < 30) return symlink(path, nameOf(other), time('MTM', 1e9))
    if (kind < 50) return hardlink(path, nameOf(other))
    if (kind < 70) return file(path, `cluster ${other % 3}`, mode(0o644), time('MTM', 1e9), uint('HLC', other % 3))
    return file(path, `version ${index}`, ...attributes)
  })
}

async function outcomeOf(t, entries, options) {
  const out = scratch(t)
  const extractor = aar.createExtractStream(out, { ...options, results: true, filter: { extractFail() {} } })
  const results = await gather(archive(...entries), aar.createDecodeStream(), extractor)
  const tree = snapshot(out).map(line => (/^\S+ 40/.test(line) || /^pre/.test(line) ? line.split(' ')[0] : line))
  return { tree, results: results.map(({ path, status, error }) => `${path} ${status} ${error?.code}`).sort() }
}

t.test('entries that share names give the same result as on one thread', async t => {
  for (let seed = 1; seed <= 8; seed++) {
    const entries = [...fillers('pre', 70), ...tangle(seed)]
    t.same(await outcomeOf(t, entries, WORKERS), await outcomeOf(t, entries, ONE_THREAD), `seed ${seed}`)
  }
})

t.test('the last entry with a name wins, however far apart the two are', async t => {
  const entries = [1, 30, 63, 64, 65, 200].flatMap(gap => [
    file(`twice${gap}`, 'first'.repeat(100_000)),
    ...fillers('pre', gap - 1),
    file(`twice${gap}`, 'last'),
  ])
  const out = scratch(t)
  await aar.extractArchive(archive(...fillers('post'), ...entries), out, WORKERS)
  t.same(Object.values(withoutFillers(contents(out))), Array(6).fill('last'))
})

t.test('files end in archive order, each once it is on disk', async t => {
  const out = scratch(t)
  const calls = []
  const filter = {
    extractBegin: ({ path }) => void calls.push(`begin ${path}`),
    extractEnd: ({ path }) => void calls.push(`end ${fs.readFileSync(join(out, path))}`),
  }
  const names = Array.from({ length: 1500 }, (_, index) => `pre${index}`)
  const bytes = archive(...fillers('pre', names.length))
  await aar.extractArchive(bytes, out, { filter })
  t.same(
    calls.splice(0),
    names.flatMap(name => [`begin ${name}`, `end ${name}`]),
    'one after the other by default',
  )
  await aar.extractArchive(bytes, out, { filter, ...WORKERS })
  for (const kind of ['begin', 'end']) {
    t.same(
      calls.filter(call => call.startsWith(kind)),
      names.map(name => `${kind} ${name}`),
    )
  }
})

t.test('a worker refuses what the calling thread refuses', async t => {
  const wrongDigest = hash('SH2', createHash('sha256').update('other').digest())
  const cases = [
    [file('bad', 'data', wrongDigest), 'AAR_CORRUPT', {}],
    [file('taken'), 'EEXIST', { overwrite: false }],
    [file('kept'), 'AAR_UNSAFE_PATH', {}],
    [file('link/canary'), 'AAR_UNSAFE_PATH', {}],
  ]
  for (const [entry, code, options] of cases) {
    const before = { canary: 'alive', out: null, 'out/taken': 'old', 'out/kept': null, 'out/link': { link: '..' } }
    const root = scratch(t, before)
    const bytes = archive(...fillers('pre'), entry, ...fillers('post'))
    t.equal(await codeOf(aar.extractArchive(bytes, join(root, 'out'), { ...WORKERS, ...options })), code)
    const left = Object.entries(contents(root)).filter(([path, data]) => path !== `out/${data}`)
    t.same(Object.fromEntries(left), before, 'the other files are complete')
  }
})

t.test('files do not wait in a batch for slow input', async t => {
  const out = scratch(t)
  const input = new Readable({ read() {} })
  input.push(archive(...fillers('pre', 100)))
  const filter = { extractEnd: ({ path }) => void (path === 'pre99' && input.push(null)) }
  t.match(await aar.extractArchive(input, out, { ...WORKERS, filter }), { entries: 100 })
})

t.test('workers archive the same bytes as one thread', async t => {
  const data = noise(2 << 20)
  const sizeOf = index => (index % 400 === 0 ? (1 << 20) + index - 400 : (index * index) % 9000)
  const files = Array.from({ length: 1300 }, (_, index) => [`${index % 7}/${index}`, data.subarray(0, sizeOf(index))])
  const tree = scratch(t, { ...Object.fromEntries(files), '6/link': { link: 'x' } })
  fs.linkSync(join(tree, '6/6'), join(tree, '6/same'))
  for (const options of [{}, { fields: 'TYP,PAT,DAT,SH2,CKS' }, { deduplicate: true }]) {
    const bytesWith = threads =>
      through(aar.createDirectoryStream(tree, { ...options, threads }), aar.createEncodeStream())
    t.ok((await bytesWith(0)).equals(await bytesWith(1)), JSON.stringify(options))
  }
})

t.test('nothing after a fatal failure or a cancel is left, or replaces anything', async t => {
  const [early, late] = ['pre', 'post'].map(prefix => Array.from({ length: 200 }, (_, index) => `${prefix}${index}`))
  const old = Object.fromEntries([...early, ...late.slice(0, 100), 'z'].map(name => [name, 'old']))
  const bytes = archive(...fillers('pre'), file('bad'), ...fillers('post'), directory('z'))
  const cases = [
    [{ bad: null }, {}, 'AAR_UNSAFE_PATH'],
    [{}, { extractEnd: ({ path }) => (path === 'pre199' ? 'cancel' : 'ok') }, 'AAR_CANCELLED'],
  ]
  for (const [obstacle, filter, code] of cases) {
    const out = scratch(t, { ...old, ...obstacle })
    t.equal(await codeOf(aar.extractArchive(bytes, out, { ...WORKERS, filter })), code)
    t.strictSame(contents(out), { ...old, ...obstacle, ...Object.fromEntries(early.map(name => [name, name])) })
  }
})

t.test('an exit leaves no partial or temporary file', async t => {
  const root = scratch(t, {
    'x.aar': archive(...Array.from({ length: 150 }, (_, index) => file(`${index}`, 'x'.repeat(200_000)))),
  })
  const program = `
    import { extractArchive } from 'aar-stream'
    const extractEnd = ({ path }) => path === process.argv[2] && process.exit()
    await extractArchive(process.argv[1] + '/x.aar', process.argv[1] + '/out', { writeThreads: 4, filter: { extractEnd } })`
  for (const last of ['120', '70', '80']) {
    execFileSync(process.execPath, ['--input-type=module', '-e', program, root, last], { cwd: import.meta.dirname })
    const wrong = Object.entries(contents(join(root, 'out'))).filter(
      ([name, data]) => name[0] === '.' || data.length !== 200_000,
    )
    t.same(
      wrong.map(([name]) => name),
      [],
    )
  }
})

t.test('when the input fails, the files that were queued are completed', async t => {
  const names = Array.from({ length: 200 }, (_, index) => `pre${index}`)
  const out = scratch(t, { pre199: 'old', late: 'old' })
  const records = await gather(archive(...fillers('pre')), aar.createDecodeStream())
  const error = await failureOf(gather([...records, { kind: 'other' }], aar.createExtractStream(out, WORKERS)))
  t.match(error, { code: 'AAR_INVALID_ARGUMENT', message: /^A record must be .* of another shape$/ })
  t.strictSame(contents(out), { ...Object.fromEntries(names.map(name => [name, name])), late: 'old' })
})

t.test('a cancel completes the files that were queued before it', async t => {
  const names = Array.from({ length: 200 }, (_, index) => `pre${index}`)
  const out = scratch(t, { pre199: 'old', late: 'old' })
  const filter = { extractBegin: ({ path }) => (path === 'late' ? 'cancel' : 'ok') }
  const error = await failureOf(
    aar.extractArchive(archive(...fillers('pre'), file('late')), out, { ...WORKERS, filter }),
  )
  t.match(error, { code: 'AAR_CANCELLED', message: /cancel/ })
  t.strictSame(contents(out), { ...Object.fromEntries(names.map(name => [name, name])), late: 'old' })
})

t.test('a worker that dies leaves the old files, and no temporary ones', async t => {
  const { postMessage } = Worker.prototype
  t.teardown(() => (Worker.prototype.postMessage = postMessage))
  // It writes its batch, and is gone before it can say so.
  Worker.prototype.postMessage = function (...message) {
    this.removeAllListeners('message').once('message', () => void this.terminate())
    this.ref()
    postMessage.apply(this, message)
  }
  const old = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`pre${index}`, 'old']))
  const [out, ended] = [scratch(t, old), {}]
  const filter = { extractEnd: ({ path }) => void (ended[path] = path) }
  const error = await failureOf(aar.extractArchive(archive(...fillers('pre', 100)), out, { ...WORKERS, filter }))
  t.match(error, { message: /^A worker thread exited/ })
  t.strictSame(contents(out), { ...old, ...ended })
})
