import fs from 'node:fs'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import t from 'tap'
import * as aar from '#lib/index.js'
import { mixed } from '../support/data.js'
import { failureOf, gather, through } from '../support/streams.js'
import { interceptFiles } from './file-system.js'
import { closing, leftovers, newPlace, unlessHung } from './leftovers.js'
import { Moments, spread } from './moments.js'
import { joiners, libraries } from './neighbours.js'
import { chunksFor, decoded, decompressed, decrypted, formsOf, key, subjectsFor } from './subjects.js'

const forms = await formsOf(mixed(40 * 1024), 16 * 1024)
const { payload, files, tree, image, packing, sealing, archive } = forms

const inputs = newPlace()
const [plain, aarFile, aeaFile, manifest, lzfseFile] = ['plain', 'x.aar', 'x.aea', 'manifest', 'x.lzfse'].map(name =>
  join(inputs, name),
)
fs.writeFileSync(plain, payload)
await aar.createArchive(tree, aarFile, { ...packing, manifest })
await aar.encryptFile(archive, aeaFile, sealing)
await aar.compressFile(plain, lzfseFile)

const OLD = aar.compressSync(Buffer.alloc(0), packing)
const isArchive = async bytes => payload.equals(await decoded(decompressed(bytes)))
const isManifest = async bytes => (await aar.listArchive(bytes)).at(-1).path === files.at(-1).path

/** A job on one `input`, which may also be a stream, and to one output, of which `isComplete` tells. */
const jobs = {
  createArchive: {
    run: (_, output, options) => aar.createArchive(tree, output, { ...packing, ...options }),
    isComplete: isArchive,
  },
  'createArchive, encrypted, with a manifest': {
    run: (_, output, options, place) =>
      aar.createArchive(tree, output, { ...sealing, ...options, manifest: join(place, 'manifest') }),
    isComplete: async bytes => (await aar.listArchive(bytes, { key })).at(-1).path === files.at(-1).path,
  },
  createManifest: { run: (_, output, options) => aar.createManifest(tree, output, options), isComplete: isManifest },
  appendArchive: {
    run: (_, output, options) => aar.appendArchive(tree, output, options),
    isComplete: isArchive,
    needsPath: true,
  },
  convertArchive: {
    input: aeaFile,
    run: (input, output, options) =>
      aar.convertArchive(input, output, { ...options, from: { key }, insertFields: 'SH2' }),
    isComplete: isArchive,
  },
  compressFile: { input: plain, run: aar.compressFile, isComplete: bytes => payload.equals(decompressed(bytes)) },
  decompressFile: { input: lzfseFile, run: aar.decompressFile, isComplete: bytes => payload.equals(bytes) },
  encryptFile: {
    input: plain,
    run: (input, output, options) => aar.encryptFile(input, output, { ...sealing, ...options }),
    isComplete: async bytes => payload.equals(await decrypted(bytes)),
  },
  decryptFile: {
    input: aeaFile,
    run: (input, output, options) => aar.decryptFile(input, output, { key, ...options }),
    isComplete: bytes => archive.equals(bytes),
  },
  'decryptFile, a range': {
    run: (_, output, options) => aar.decryptFile(aeaFile, output, { key, ...options, range: { offset: 9 } }),
    isComplete: bytes => archive.subarray(9).equals(bytes),
  },
  extractArchive: {
    input: aeaFile,
    run: (input, _, options, place) => aar.extractArchive(input, place, { key, ...options }),
    extracts: true,
  },
  'extractArchive, through a manifest': {
    run: (_, __, options, place) => aar.extractArchive(aarFile, place, { ...options, manifest }),
    extracts: true,
  },
  archiveEntries: {
    input: aarFile,
    async run(input, _, options) {
      for await (const entry of aar.archiveEntries(input, options)) await gather(entry.body)
    },
  },
  listArchive: { input: aeaFile, run: (input, _, options) => aar.listArchive(input, { key, ...options }) },
  testArchive: { input: aeaFile, run: (input, _, options) => aar.testArchive(input, { key, ...options }) },
  readEntry: { input: aarFile, run: (input, _, options) => aar.readEntry(input, 'd/b', options) },
  'readEntry, through a manifest': { run: (_, __, options) => aar.readEntry(aarFile, 'd/b', { ...options, manifest }) },
  verifyTree: { input: manifest, run: (input, _, options) => aar.verifyTree(input, tree, options) },
  inspect: { input: aeaFile, run: (input, _, options) => gather(aar.inspect(input, { key, ...options })) },
  'inspect, a disk image': { run: (_, __, options) => gather(aar.inspect(image, options)) },
}

/** Runs a job where an older output exists. Each file must then be that, or complete. */
async function attempt(job, { input = job.input, output, options, around = work => work() }) {
  const place = newPlace()
  fs.writeFileSync(join(place, 'output'), OLD)
  const error = await around(() =>
    unlessHung(
      failureOf(() => job.run(input, output ?? join(place, 'output'), options, place)),
      'the job',
    ),
  )
  const isComplete = (name, bytes) =>
    (name === 'output' && bytes.equals(OLD) && Boolean(error || output || !job.isComplete)) ||
    (job.extracts ? files.some(({ path, data }) => path === name && data.equals(bytes)) : job.isComplete(bytes))
  const isLost = !fs.existsSync(join(place, 'output'))
  return { error, problems: [...(isLost ? ['the old output is gone'] : []), ...(await leftovers(place, isComplete))] }
}

function everyJob(name, check, isFor = () => true) {
  t.test(name, async t => {
    const problems = []
    for (const [name, job] of Object.entries(jobs).filter(([, job]) => isFor(job))) {
      problems.push(...(await check(job).catch(error => [error.stack])).map(problem => `${name}: ${problem}`))
    }
    t.same(problems, [])
  })
}

const reason = new Error('the reason')
const isAbort = error => error.name === 'AbortError'

everyJob('an abort at any moment leaves nothing', async job => {
  async function abortedAt(moments) {
    const controller = new AbortController()
    moments.strike = () => controller.abort()
    const options = { signal: controller.signal, onProgress: moments.step }
    return attempt(job, { options, around: work => moments.during(work) })
  }
  const fullRun = new Moments()
  const results = [await abortedAt(fullRun)]
  for (const moment of spread(fullRun.count, 6)) results.push(await abortedAt(new Moments(moment)))
  const wrong = results.flatMap(({ error }) => (error && !isAbort(error) ? error.stack : []))
  return [
    ...wrong,
    ...results.flatMap(({ problems }) => problems),
    ...(results.some(({ error }) => error) ? [] : ['never aborted']),
  ]
})

/** Fails each call of these kinds in turn, until a run meets no fault. `run` gets a wrapper for its work. */
async function failingEachCall(run, isChosen) {
  const problems = []
  for (let chosen = 0; ; chosen++) {
    let fault
    let calls = 0
    const hook = (kind, writes) => {
      if (!isChosen(kind, writes) || calls++ !== chosen) return
      throw (fault = Object.assign(new Error(`No space at ${kind}`), { code: 'ENOSPC', syscall: kind }))
    }
    const around = work => {
      const restore = interceptFiles(hook)
      return work().finally(restore)
    }
    const { error, problems: found } = await run(around)
    if (error !== fault) found.push(`it ended with ${error}`)
    problems.push(...found.map(problem => `call ${chosen}, ${fault?.syscall}: ${problem}`))
    if (!fault) return chosen > 0 ? problems : ['no call was met']
  }
}

const writes = job => job.isComplete || job.extracts

everyJob(
  'a full disk at each open, write, close and rename',
  job =>
    failingEachCall(
      around => attempt(job, { around }),
      (_, writes) => writes,
    ),
  writes,
)

everyJob('a failure of each open and read of the input', job =>
  failingEachCall(
    around => attempt(job, { around }),
    (kind, writes) => !writes && kind !== 'close',
  ),
)

t.test('a full disk under each stream that writes files', async t => {
  const { source, sink } = libraries['node:stream']
  const problems = []
  for (const subject of (await subjectsFor(forms)).filter(({ isComplete }) => isComplete)) {
    async function run(around) {
      const place = newPlace()
      const streams = [source(chunksFor(subject)), subject.create(place), subject.gives && sink([])]
      const error = await around(() => failureOf(joiners.pipeline(streams)))
      return { error, problems: await leftovers(place, subject.isComplete) }
    }
    problems.push(...(await failingEachCall(run, (_, writes) => writes)).map(problem => `${subject.name}: ${problem}`))
  }
  t.same(problems, [])
})

t.test('a full disk under a spool', async t => {
  const input = Buffer.alloc(8.5 * 2 ** 20)
  async function run(around) {
    const spoolDirectory = newPlace()
    const error = await around(() =>
      failureOf(through(input, aar.createEncodeStream({ path: 'file', spoolDirectory }))),
    )
    return { error, problems: await leftovers(spoolDirectory) }
  }
  // By the time that a spool is closed, all of it has been read back.
  t.same(await failingEachCall(run, kind => kind !== 'close'), [])
})

const hasInput = job => job.input
const takesStream = job => job.isComplete && !job.needsPath
const expecting = (isRight, { error, problems }) =>
  error && isRight(error) ? problems : [...problems, `it ended with ${error}`]

everyJob(
  'truncated input leaves nothing',
  async job => {
    const input = fs.readFileSync(job.input).subarray(0, 100)
    return expecting(({ code }) => code === 'AAR_TRUNCATED', await attempt(job, { input }))
  },
  job => job.input && job.input !== plain,
)

for (const length of [0, 100]) {
  everyJob(
    `an input stream that stalls after ${length} bytes is destroyed by an abort`,
    async job => {
      const input = new PassThrough()
      const closed = closing(input)
      const controller = new AbortController()
      input.write(fs.readFileSync(job.input).subarray(0, length))
      setTimeout(() => controller.abort(), 5)
      const result = await attempt(job, { input, options: { signal: controller.signal } })
      await unlessHung(closed, 'closing the input')
      return expecting(isAbort, result)
    },
    hasInput,
  )
}

everyJob(
  'an input stream that fails at once fails the job',
  async job => {
    return expecting(error => error === reason, await attempt(job, { input: new PassThrough().destroy(reason) }))
  },
  hasInput,
)

everyJob(
  'an output stream that fails at once fails the job',
  async job => {
    return expecting(error => error === reason, await attempt(job, { output: new PassThrough().destroy(reason) }))
  },
  takesStream,
)

everyJob(
  'an output stream is destroyed if the input is missing',
  async job => {
    const output = new PassThrough()
    const result = await attempt(job, { input: join(inputs, 'missing'), output })
    return [...expecting(({ code }) => code === 'ENOENT', result), ...(output.destroyed ? [] : ['it is still open'])]
  },
  job => takesStream(job) && job.input,
)

everyJob(
  'an input stream is destroyed if the job cannot start',
  async job => {
    const input = new PassThrough()
    const result = await attempt(job, { input, options: { signal: AbortSignal.abort() } })
    return [...expecting(isAbort, result), ...(input.destroyed ? [] : ['it is still open'])]
  },
  hasInput,
)

t.test('leaving archiveEntries early closes its file', async t => {
  for await (const entry of aar.archiveEntries(aeaFile, { key })) if (entry.body) break
  t.same(await leftovers(newPlace()), [])
})
