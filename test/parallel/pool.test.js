import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { promisify } from 'node:util'
import { Worker } from 'node:worker_threads'
import { build } from 'esbuild'
import t from 'tap'
import * as aar from '#lib/index.js'
import { coreCount } from '#lib/parallel/cores.js'
import { CALLS_PER_WORKER } from '#lib/parallel/pool.js'
import { inChunksOf, mixed, noise, sha256 } from '../support/data.js'
import { needs } from '../support/fixtures.js'
import { through } from '../support/streams.js'

const KiB = 1024
const needsCores = needs('two cores', coreCount() > 1)

const workers = []
process.on('worker', worker => workers.push(worker))

let jobsSent = 0
let onJob = () => {}
const { postMessage } = Worker.prototype
Worker.prototype.postMessage = function (...message) {
  postMessage.apply(this, message)
  onJob(++jobsSent)
}

/** Of the three pieces of 3 MiB, the first is done before a worker is worth starting. */
const WORKERS_FOR_3_MIB = 2

const text = mixed(256 * KiB)
/** Every block of every stream differs from all others. */
function dataOf(number) {
  const data = Buffer.from(text.subarray(number * 100).subarray(0, 96 * KiB))
  for (let offset = 0; offset < data.length; offset += 1000) data.writeUInt32LE(number * 2 ** 20 + offset, offset)
  return data
}

function thereAndBack(number) {
  const key = noise(32, number)
  const algorithm = ['lzfse', 'lz4', 'lzbitmap', 'lzvn', 'zlib'][number % 5]
  const stages =
    number % 2
      ? [aar.createBlockCompressStream({ algorithm, blockSize: 32 * KiB }), aar.createDecompressStream()]
      : [aar.createEncryptStream({ algorithm, key, segmentSize: 32 * KiB }), aar.createDecryptStream({ key })]
  return through(inChunksOf(dataOf(number), 10_000 + number), ...stages)
}

const outcomesOf = count =>
  Promise.all(
    Array.from({ length: count }, (_, number) =>
      thereAndBack(number).then(
        bytes => (bytes.equals(dataOf(number)) ? 'right' : 'wrong'),
        error => error,
      ),
    ),
  )

t.test('small inputs start no worker, and a large one starts the pool', needsCores, async t => {
  t.same(await outcomesOf(2), ['right', 'right'])
  t.equal(workers.length, 0)
  await aar.compress(Buffer.alloc(3072 * KiB, text))
  t.equal(workers.length, WORKERS_FOR_3_MIB)
})

t.test('200 streams at once share the pool, and do not mix their data', needsCores, async t => {
  const before = jobsSent
  t.same([...new Set(await outcomesOf(200))], ['right'])
  t.ok(jobsSent - before >= 200 * 3, 'the work went to the workers')
  t.equal(workers.length, coreCount())
})

t.test('the waiting jobs of a destroyed stream never run', needsCores, async t => {
  const streams = Array.from({ length: 50 }, () => aar.createBlockCompressStream({ blockSize: 32 * KiB }))
  const started = new Promise(resolve => (onJob = resolve))
  for (const stream of streams) stream.resume().end(text)
  await started
  const before = jobsSent
  await Promise.all(streams.map(stream => once(stream.destroy(), 'close')))
  // These queue behind whatever was left.
  await aar.compress(text, { blockSize: text.length })
  t.ok(jobsSent - before <= coreCount() * CALLS_PER_WORKER + 1, `${jobsSent - before} more jobs were sent`)
})

t.test('a worker that dies fails its streams and no others, and is replaced', needsCores, async t => {
  let failures = []
  // A worker may have been idle at its death.
  for (let tries = 0; failures.length === 0 && tries < 10; tries++) {
    const fatal = jobsSent + 20
    onJob = count => count === fatal && workers.find(({ threadId }) => threadId >= 0).terminate()
    failures = (await outcomesOf(40)).filter(outcome => outcome !== 'right')
  }
  t.ok(failures.length >= 1 && failures.length <= CALLS_PER_WORKER, `${failures.length} streams failed`)
  t.ok(
    failures.every(error => /worker/i.test(error.message)),
    String(failures),
  )
  t.same([...new Set(await outcomesOf(10))], ['right'])
})

t.test('work goes on after all workers have died', needsCores, async t => {
  await Promise.all(workers.map(worker => worker.terminate()))
  await setImmediate()
  t.same([...new Set(await outcomesOf(10))], ['right'])
})

const program = join(import.meta.dirname, 'program.js')
const node = async (...words) =>
  JSON.parse((await promisify(execFile)(process.execPath, words, { timeout: 100_000 })).stdout)
const digest = sha256(aar.compressSync(Buffer.alloc(3072 * KiB, 'some text')))

t.test('a process exits by itself, with streams finished, aborted and forgotten', needsCores, async t => {
  t.same(await node(program), { digest, workers: WORKERS_FOR_3_MIB, isHeld: false })
})

t.test('in a bundle, the work runs inline', async t => {
  const directory = t.testdir()
  for (const [format, name] of [
    ['cjs', 'bundle.cjs'],
    ['esm', 'bundle.mjs'],
  ]) {
    const outfile = join(directory, name)
    // As for any bundle of CommonJS packages.
    const js =
      format === 'esm'
        ? "import { createRequire as requireAt } from 'node:module'; const require = requireAt(import.meta.url)"
        : ''
    await build({
      entryPoints: [program],
      outfile,
      bundle: true,
      platform: 'node',
      format,
      banner: { js },
      logLevel: 'error',
    })
    t.same(await node(outfile), { digest, workers: 0, isHeld: false }, format)
  }
})

t.test('where workers are forbidden, the work runs inline', async t => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission'
  t.same(await node(flag, '--allow-fs-read=*', '--no-warnings', program), { digest, workers: 0, isHeld: false })
})

t.test('short work passes long work, which never runs on this thread', async t => {
  const before = jobsSent
  const order = []
  const controller = new AbortController()
  const blockSize = 1024 * KiB
  const long = aar.compress(noise((coreCount() + 1) * blockSize), {
    algorithm: 'lzma',
    level: 'best',
    blockSize,
    signal: controller.signal,
  })
  long.then(
    () => order.push('long'),
    () => {},
  )
  while (jobsSent === before) await setImmediate()
  await aar.compress(mixed(2048 * KiB))
  order.push('short')
  controller.abort()
  t.same(order, ['short'])
})
