// A user's program. It never calls process.exit(), and says on its way out what it did.
import { createHash } from 'node:crypto'
import { compress, createBlockCompressStream } from 'aar-stream'

const data = Buffer.alloc(3 << 20, 'some text')
const report = { digest: undefined, workers: 0, isHeld: false }
const workers = []
process.on('worker', worker => (report.workers = workers.push(worker)))
process.on('exit', () => console.log(JSON.stringify(report)))

void compress(data).then(bytes => {
  report.digest = createHash('sha256').update(bytes).digest('hex')
  const controller = new AbortController()
  const [unread, unfinished, aborted] = [undefined, undefined, controller.signal].map(signal =>
    createBlockCompressStream({ algorithm: 'none', blockSize: 1 << 16, signal }).on('error', () => {}),
  )
  unread.end(data)
  unfinished.resume().write(data)
  aborted.end(data).on('data', bytes => bytes.length > 100 && controller.abort())
  // Had the pool kept the process alive, it would close its workers in the end.
  for (const worker of workers) worker.on('exit', () => (report.isHeld = true))
})
