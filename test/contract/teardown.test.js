import fs from 'node:fs/promises'
import { PassThrough, Writable } from 'node:stream'
import { finished, pipeline } from 'node:stream/promises'
import { setTimeout } from 'node:timers/promises'
import t from 'tap'
import { createCompressStream, createEncodeStream } from '#lib/index.js'
import { mixed, noise } from '../support/data.js'
import { codeOf, failureOf } from '../support/streams.js'
import { closing, leftovers, newPlace, unlessHung } from './leftovers.js'
import { Moments, spread } from './moments.js'
import { joiners, libraries } from './neighbours.js'
import { chunksFor, formsOf, subjectsFor } from './subjects.js'

const KiB = 1024
const small = await subjectsFor(await formsOf(mixed(40 * KiB), 16 * KiB))
/** Enough for the workers, the read-ahead and a spool on disk, even once it is compressed. */
const largePayload = Buffer.alloc(10_240 * KiB, Buffer.concat([noise(120 * KiB), Buffer.alloc(14 * KiB)]))
const large = (await subjectsFor(await formsOf(largePayload, 1024 * KiB))).filter(({ isSlow }) => !isSlow)

const first = new Error('the first error')
const isFirst = error => error === first
const isAbort = error => error.name === 'AbortError' && error.cause === first

/** `strike` gets the parts of a run. */
const faults = {
  'an error upstream': { needs: 'takes', strike: ({ source }) => source.destroy(first) },
  'an error downstream': { needs: 'gives', strike: ({ sink }) => sink.destroy(first) },
  'an error inside': { strike: run => (run.throwsInside = true) },
  'destroy(error)': { strike: ({ stream }) => stream.destroy(first).destroy(new Error('a second error')) },
  'destroy()': { strike: ({ stream }) => stream.destroy(), expects: ({ message }) => /premature close/i.test(message) },
  'an abort': { strike: ({ controller }) => controller.abort(first), expects: isAbort },
}

/** Runs a subject with a fault at one moment. A fault that comes too late may leave a complete result instead. */
async function runOnce(subject, { strike, expects = isFirst }, moments, library, join) {
  const place = newPlace()
  const outputs = []
  const run = { controller: new AbortController() }
  const onProgress = () => {
    moments.step()
    if (run.throwsInside) throw first
  }
  run.stream = subject.create(place, { signal: run.controller.signal, onProgress })
  run.source = subject.takes && library.source(chunksFor(subject), moments.step)
  run.sink = subject.gives && library.sink(outputs, moments.step)
  // A neighbour that fails when all is over has nobody else to tell.
  for (const neighbour of [run.source, run.sink]) neighbour?.on('error', () => {})
  moments.strike = () => strike(run)

  const closed = closing(run.stream)
  const error = await moments.during(async () => {
    const error = await unlessHung(failureOf(join([run.source, run.stream, run.sink])), 'the chain')
    await unlessHung(closed, 'closing')
    return error
  })
  const problems = []
  if (error && !expects(error)) problems.push(error.stack)
  if (!error && !subject.payload.equals(await subject.payloadOf(outputs, place)))
    problems.push('success, and no payload')
  return { hasFailed: Boolean(error), problems: [...problems, ...(await leftovers(place, subject.isComplete))] }
}

const counts = new Map()
for (const subject of [...small, ...large]) {
  const moments = new Moments()
  await runOnce(subject, {}, moments, libraries['node:stream'], joiners.pipeline)
  counts.set(subject, moments.count)
}

const settings = Object.entries(libraries).flatMap(library => Object.entries(joiners).map(joiner => [library, joiner]))
/** With 25, every moment of the small payload is tried. */
const thoroughness = Number(process.env.AAR_THOROUGHNESS ?? 1)

for (const [shift, [name, fault]] of Object.entries(faults).entries()) {
  t.test(`${name} ends everything, at any moment`, async t => {
    const problems = []
    let turn = shift
    for (const subject of [...small, ...large].filter(subject => subject[fault.needs ?? 'name'])) {
      const maxCount = small.includes(subject) ? 4 * thoroughness : Math.ceil(Math.sqrt(thoroughness))
      let failures = 0
      for (const moment of spread(counts.get(subject), maxCount, Math.floor((shift * counts.get(subject)) / 7))) {
        const [[libraryName, library], [joinerName, join]] = settings[turn++ % settings.length]
        const result = await runOnce(subject, fault, new Moments(moment), library, join).catch(error => ({
          problems: [error.message],
        }))
        const where = `${subject.name}, ${subject.payload.length} bytes, ${libraryName}, ${joinerName}, moment ${moment}`
        problems.push(...result.problems.map(problem => `${where}: ${problem}`))
        failures += Number(result.hasFailed)
      }
      if (failures === 0 && small.includes(subject)) problems.push(`${subject.name} never failed`)
    }
    t.same(problems, [])
  })
}

/** `run(subject, stream, place)` returns what went wrong. The stream must have been told to end. */
function everySubject(name, among, run, options) {
  t.test(name, async t => {
    const problems = []
    for (const subject of among) {
      const place = newPlace()
      const stream = subject.create(place, options)
      const closed = closing(stream)
      const problem = await unlessHung(run(subject, stream), subject.name)
      await unlessHung(closed, `closing ${subject.name}`)
      const found = [problem, ...(await leftovers(place, subject.isComplete))].filter(Boolean)
      problems.push(...found.map(problem => `${subject.name}: ${problem}`))
    }
    t.same(problems, [])
  })
}

const { source, sink } = libraries['node:stream']
const chain = (subject, stream, chunks = chunksFor(subject)) =>
  failureOf(joiners.pipeline([chunks && source(chunks), stream, subject.gives && sink([])]))

everySubject(
  'leaving a loop early',
  [...small, ...large].filter(({ gives }) => gives),
  async (subject, stream) => {
    const upstream = subject.takes && source(chunksFor(subject, 40))
    const piping = upstream && failureOf(pipeline(upstream, stream))
    for await (const chunk of stream) if (chunk) break
    await piping
    return upstream && !upstream.destroyed && 'its source lives on'
  },
)

everySubject(
  'bad input is the first error',
  [...small, ...large].filter(({ truncationCode }) => truncationCode),
  async (subject, stream) => {
    const error = await chain(subject, stream, chunksFor({ ...subject, input: subject.input.slice(0, -1) }))
    return error?.code !== subject.truncationCode && String(error)
  },
)

everySubject('destroy() before any use', small, async (_subject, stream) => void stream.destroy())

everySubject(
  'a signal that is aborted already',
  small,
  async (subject, stream) => {
    const error = await chain(subject, stream)
    return !isAbort(error) && String(error)
  },
  { signal: AbortSignal.abort(first) },
)

everySubject(
  'destroy() under a bare pipe, while the source stalls',
  [...small, ...large].filter(({ takes }) => takes),
  async (subject, stream) => {
    const stalling = new PassThrough({ objectMode: true })
    stalling.pipe(stream).resume?.()
    const chunks = chunksFor(subject, 10).slice(0, -1)
    for (const chunk of chunks) await new Promise(resolve => stalling.write(chunk, resolve))
    while (stalling.readableLength > 0 || stream.writableLength > 0) await setTimeout(1)
    stream.destroy()
  },
)

everySubject(
  'every write is answered',
  small.filter(({ takes }) => takes),
  async (subject, stream) => {
    const answers = chunksFor(subject).map(chunk => new Promise(resolve => stream.write(chunk, resolve)))
    const ending = new Promise(resolve => stream.end(resolve))
    stream.on('error', () => {}).destroy(first)
    return !(await Promise.all([...answers, ending])).every(isFirst) && 'not with the error'
  },
)

everySubject(
  'destroy() after end() is no success',
  small.filter(({ takes }) => takes),
  async (subject, stream) => {
    const finishing = failureOf(finished(stream, { readable: false }))
    for (const chunk of chunksFor(subject))
      await new Promise(resolve => stream.on('data', () => {}).write(chunk, resolve))
    stream.end().destroy()
    return (await finishing)?.code !== 'ERR_STREAM_PREMATURE_CLOSE' && 'it counts as finished'
  },
)

t.test('destroy() with the last output unread ends a pipeline', async t => {
  const stream = createCompressStream().on('finish', () => stream.destroy())
  const stalling = new Writable({ highWaterMark: 1, write() {} })
  t.equal(await codeOf(unlessHung(pipeline(['text'], stream, stalling), 'it')), 'ERR_STREAM_PREMATURE_CLOSE')
})

t.test('destroy() while a spool is being opened', async t => {
  const { open } = fs
  t.teardown(() => (fs.open = open))
  const spoolDirectory = newPlace()
  const stream = createEncodeStream({ path: 'file', spoolDirectory })
  let opening
  fs.open = (...parameters) => (stream.destroy(), (opening = setTimeout(20).then(() => open(...parameters))))
  stream.write(largePayload)
  await closing(stream)
  t.equal((await opening).fd, -1, 'it is closed')
  t.same(await leftovers(spoolDirectory), [])
})
