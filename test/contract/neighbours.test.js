import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { Duplex, Readable, Writable } from 'node:stream'
import { finished, pipeline } from 'node:stream/promises'
import t from 'tap'
import { createDecodeStream, createEncodeStream } from '#lib/index.js'
import { collect, inChunksOf, inRandomChunks, mixed } from '../support/data.js'
import { gather } from '../support/streams.js'
import { closing, leftovers, newPlace, openFiles, unlessHung } from './leftovers.js'
import { joiners, libraries } from './neighbours.js'
import { chunksFor, formsOf, subjectsFor } from './subjects.js'

const subjects = await subjectsFor(await formsOf(mixed(40 * 1024), 16 * 1024))
const tinySubjects = await subjectsFor(await formsOf(mixed(512), 16 * 1024))

/** `run(stream, chunks, subject)` returns the outputs. The payload must arrive, and the stream close by itself. */
function everySubject(name, run, among = subjects) {
  t.test(name, async t => {
    const problems = []
    for (const subject of among) {
      const place = newPlace()
      const stream = subject.create(place)
      const closed = closing(stream)
      const report = problem => problems.push(`${subject.name}: ${problem}`)
      try {
        const outputs = await unlessHung(run(stream, chunksFor(subject), subject), 'the run')
        if (!subject.payload.equals(await subject.payloadOf(outputs, place))) report('another payload')
        await unlessHung(closed, 'closing')
      } catch (error) {
        report(error.stack)
      }
      for (const leftover of await leftovers(place, subject.isComplete)) report(leftover)
    }
    t.same(problems, [])
  })
}

function pipe(streams) {
  const last = streams.filter(Boolean).reduce((from, to) => (from.pipe(to), to))
  return once(last, 'finish')
}

for (const [library, { source, sink }] of Object.entries(libraries)) {
  for (const [way, join] of Object.entries({ pipe, ...joiners })) {
    everySubject(`between streams of ${library}, under ${way}`, async (stream, chunks, { gives }) => {
      const outputs = []
      await join([chunks && source(chunks), stream, gives && sink(outputs)])
      return outputs
    })
  }
}

everySubject('under for await', async (stream, chunks, { gives, isDuplex }) => {
  if (chunks) Readable.from(chunks).pipe(stream)
  const outputs = []
  if (gives || isDuplex) for await (const chunk of stream) outputs.push(chunk)
  else await finished(stream)
  return outputs
})

everySubject('between generators', async (stream, chunks, { gives }) => {
  const outputs = []
  async function* feed() {
    yield* chunks
  }
  async function take(chunks) {
    for await (const chunk of chunks) outputs.push(chunk)
  }
  await pipeline([chunks && feed, stream, gives && take].filter(Boolean))
  return outputs
})

everySubject('as a web stream', async (stream, chunks, { gives, isDuplex }) => {
  const outputs = []
  const sink = new WritableStream({ write: chunk => void outputs.push(chunk) })
  if (!chunks) await Readable.toWeb(stream).pipeTo(sink)
  else if (!gives && !isDuplex) await ReadableStream.from(chunks).pipeTo(Writable.toWeb(stream))
  else await ReadableStream.from(chunks).pipeThrough(Duplex.toWeb(stream)).pipeTo(sink)
  return outputs
})

everySubject('between web streams', async (stream, chunks, { gives }) => {
  const outputs = []
  const sink = new WritableStream({ write: chunk => void outputs.push(chunk) })
  await pipeline([chunks && ReadableStream.from(chunks), stream, gives && sink].filter(Boolean))
  return outputs
})

everySubject('between an HTTP upload and a download', async (stream, chunks, { takes, gives, isComplete }) => {
  // Records cross the wire as an archive, and what writes files answers with nothing.
  const isRecords = chunks?.[0].kind !== undefined
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  try {
    const upload = request({ host: '127.0.0.1', port: server.address().port, method: 'POST', agent: false })
    const body = isRecords ? [chunks, createEncodeStream()] : [takes === 'bytes' ? chunks : []]
    const serving = once(server, 'request').then(async ([incoming, response]) => {
      const before = isRecords ? [incoming, createDecodeStream()] : takes ? [takes === 'bytes' ? incoming : chunks] : []
      if (isComplete) return pipeline(...before, stream.resume()).then(() => response.end())
      await pipeline(...before, stream, ...(gives === 'objects' ? [createEncodeStream()] : []), response)
    })
    const download = once(upload, 'response').then(([response]) => collect(response))
    const [bytes] = await Promise.all([download, serving, pipeline(...body, upload)])
    return gives === 'objects' ? await gather(bytes, createDecodeStream()) : [bytes]
  } finally {
    server.close()
  }
})

everySubject(
  'finish means that the files are complete and closed',
  async (stream, chunks, subject) => {
    const atFinish = new Promise(resolve => stream.on('finish', () => resolve(openFiles())))
    const outputs = []
    await joiners.pipeline([Readable.from(chunks), stream, subject.gives && libraries['node:stream'].sink(outputs)])
    if ((await atFinish).length > 0) throw new Error(`At finish, ${await atFinish}`)
    return outputs
  },
  subjects.filter(({ takes }) => takes),
)

/** Bytes are split anywhere, and so is the data in records. Empty chunks come in between. */
const chunkings = {
  'one chunk': bytes => [bytes],
  'a byte at a time': bytes => [...inChunksOf(bytes, 1)],
  'at random': bytes => [...inRandomChunks(bytes)].flatMap(chunk => [Uint8Array.from(chunk), Buffer.alloc(0)]),
}

t.test('chunking never changes the result', async t => {
  const problems = []
  for (const subject of tinySubjects.filter(({ takes }) => takes)) {
    const results = new Set()
    for (const [way, split] of Object.entries(chunkings)) {
      const place = newPlace()
      const resplit = record => (record.bytes ? split(record.bytes).map(bytes => ({ ...record, bytes })) : record)
      const chunks = subject.takes === 'bytes' ? split(subject.input) : subject.input.flatMap(resplit)
      const outputs = []
      await joiners.pipeline([chunks, subject.create(place), subject.gives && libraries['node:stream'].sink(outputs)])
      if (!subject.payload.equals(await subject.payloadOf(outputs, place))) problems.push(`${subject.name}, ${way}`)
      if (subject.gives === 'bytes') results.add(Buffer.concat(outputs).toString('hex'))
    }
    // Each encrypted archive has a salt of its own.
    if (results.size > 1 && subject.name !== 'encrypt') problems.push(`${subject.name}: other bytes`)
  }
  t.same(problems, [])
})
