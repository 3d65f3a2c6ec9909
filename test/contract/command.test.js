import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import t from 'tap'
import * as aar from '#lib/index.js'
import { command } from '../support/command.js'
import { noise } from '../support/data.js'
import { needs } from '../support/fixtures.js'
import { archiveOf } from '../support/samples.js'
import { through } from '../support/streams.js'
import { newPlace, unlessHung } from './leftovers.js'

const needsLinux = needs('Linux', process.platform === 'linux')

const key = noise(32)
const data = noise(3 << 20)
const archive = await archiveOf([{ path: 'file', data }])
const packed = aar.compressSync(archive, { algorithm: 'none', blockSize: 1 << 18 })
const sealed = await through(data, aar.createEncryptStream({ key, algorithm: 'none' }))

const inputs = newPlace()
const input = (name, bytes) => (fs.writeFileSync(join(inputs, name), bytes), join(inputs, name))
const keyFile = input('key', key)
const packedFile = input('packed', packed)
const longList = input('list', await archiveOf(Array.from({ length: 500 }, () => ({ path: 'n'.repeat(4000) }))))

/** Runs the command in an empty directory, and lets `interfere` at it. */
async function outcomeOf(words, interfere) {
  const cwd = newPlace()
  const child = spawn(process.execPath, [command, ...words], { cwd })
  let stderr = ''
  child.stderr.on('data', text => (stderr += text))
  child.stdin.on('error', () => {})
  const exited = Promise.all([once(child, 'exit'), once(child.stderr, 'close')])
  const until = async condition => {
    while (child.exitCode === null && !condition(cwd, child.pid)) await setTimeout(5)
  }
  try {
    await unlessHung(interfere(child, until), 'the start')
    await unlessHung(exited, 'the command')
  } finally {
    child.kill('SIGKILL')
  }
  return { ended: child.signalCode ?? child.exitCode, stderr, left: fs.readdirSync(cwd) }
}

const hasOutput = cwd => fs.readdirSync(cwd).length > 0

/** Node catches SIGINT from its start, but SIGHUP only once the command has put in its handlers. */
const hasHandlers = (_cwd, pid) => /SigCgt:\s*\w*[13579bdf]\n/.test(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))

const quietly = ended => ({ ended, stderr: '', left: [] })

const writers = [
  [['compress', '-A', 'lz4', '-o', 'out'], data, 'SIGINT'],
  [['decompress', '-o', 'out'], packed, 'SIGTERM'],
  [['encrypt', '-key', keyFile, '-o', 'out'], data, 'SIGINT'],
  [['decrypt', '-key', keyFile, '-o', 'out'], sealed, 'SIGHUP'],
  [['convert', '-o', 'out'], packed, 'SIGINT'],
  [['extract'], packed, 'SIGINT'],
  [['encrypt', '-key', 'key', '-key-gen', '-o', 'out'], data, 'SIGALRM'],
  [['convert', '-o', 'out', '-omanifest', 'manifest'], packed, 'SIGUSR2'],
]

for (const [words, bytes, signal] of writers) {
  t.test(`${words[0]}, stopped by ${signal} in mid-file while its input stalls`, needsLinux, async t => {
    const outcome = await outcomeOf(words, async (child, until) => {
      child.stdin.write(bytes.subarray(0, -100_000))
      await until(hasOutput)
      child.kill(signal)
    })
    t.same(outcome, quietly(signal))
  })
}

async function interruptWhileWaiting(child, until) {
  await until(hasHandlers)
  await setTimeout(1000)
  child.kill('SIGINT')
}

function fifo() {
  const path = join(newPlace(), 'fifo')
  execFileSync('mkfifo', [path])
  return path
}

const waits = {
  'a first byte': () => ['decompress', '-o', 'out'],
  'the writer of a named pipe': () => ['extract', '-i', fifo()],
  'the reader of a named pipe': () => ['decompress', '-i', packedFile, '-o', fifo()],
  'a key from a named pipe': () => ['encrypt', '-i', packedFile, '-key', fifo(), '-o', 'out'],
  'a list of paths': () => ['archive', '-d', inputs, '-include-path-list', fifo(), '-o', 'out'],
  'the reader of its bytes': () => ['decompress', '-i', packedFile],
  'the reader of its listing': () => ['list', '-i', longList],
}

t.test('SIGINT while it waits', needsLinux, async t => {
  const check = async ([what, words]) =>
    t.same(await outcomeOf(words(), interruptWhileWaiting), quietly('SIGINT'), `for ${what}`)
  await Promise.all(Object.entries(waits).map(check))
})

t.test('a second signal does not wait, and leaves nothing behind', needsLinux, async t => {
  const words = ['archive', '-d', inputs, '-key', 'key', '-key-gen', '-o', fifo(), '-omanifest', 'manifest']
  const outcome = await outcomeOf(words, async (child, until) => {
    await until(cwd => fs.readdirSync(cwd).length === 2)
    child.kill('SIGINT')
    child.kill('SIGTERM')
  })
  t.match(outcome.ended, /^SIG(INT|TERM)$/)
  t.same(outcome, quietly(outcome.ended))
})

const printers = {
  archive: [['archive', '-d', inputs, '-a', 'lz4', '-b', '256k', '-omanifest', 'manifest'], 141],
  compress: [['compress', '-A', 'lz4', packedFile], 141],
  convert: [['convert', '-a', 'raw', packedFile], 141],
  encrypt: [['encrypt', '-key', 'key', '-key-gen', packedFile], 141],
  decrypt: [['decrypt', '-key', keyFile, input('sealed', sealed)], 0],
  list: [['list', '-i', longList], 0],
  'decompress, while its input stalls': [['decompress'], 0, packed.subarray(0, -100_000)],
}

for (const [name, [words, status, bytes = '']] of Object.entries(printers)) {
  t.test(`${name}, stopped by a closed pipe`, async t => {
    const outcome = await outcomeOf(words, async child => {
      child.stdin.write(bytes)
      await once(child.stdout, 'readable')
      child.stdout.destroy()
    })
    t.same(outcome, quietly(status))
  })
}
