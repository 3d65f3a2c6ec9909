import fs from 'node:fs'
import { join } from 'node:path'
import { Writable } from 'node:stream'
import t from 'tap'
import * as aar from '#lib/index.js'
import { allocate, free, isPooled, release } from '#lib/parallel/buffers.js'
import { mixed, noise } from '../support/data.js'

t.test('a buffer returns to the pool with its last byte, in whatever order they are released', async t => {
  const bytes = allocate(100_000)
  release(bytes.subarray(60_000))
  release(bytes.subarray(0, 59_999))
  t.not(allocate(100_000).buffer, bytes.buffer)
  release(bytes.subarray(59_999, 60_000))
  t.equal(allocate(100_000).buffer, bytes.buffer)
})

t.test("neither a caller's buffer nor Node's pool is ever freed or reused", async t => {
  const [own, small] = [Buffer.alloc(2 ** 17), Buffer.from('pooled')]
  release(own)
  release(small)
  free(small)
  t.same([own.length, String(small), isPooled(allocate(6))], [2 ** 17, 'pooled', false])
  t.not(allocate(own.length).buffer, own.buffer)
})

t.test('only a buffer that holds nothing else is freed', async t => {
  const whole = Buffer.alloc(100_000)
  free(whole.subarray(1))
  t.equal(whole.length, 100_000)
  free(whole)
  t.equal(whole.length, 0)
})

/** Blocks that are stored and blocks that are compressed, in files below and above a block's size. */
const data = Buffer.concat([mixed(2 << 20), noise(1 << 20), mixed(1 << 20)])
const sizes = [0, 100, 5000, 70_000, 300_000, 1 << 20, data.length]
const blockSize = 1 << 18
const key = aar.generateKey()

t.test('jobs give the right bytes, though their buffers are reused', async t => {
  const root = t.testdir({ tree: Object.fromEntries(sizes.map(size => [size, data.subarray(0, size)])) })
  const wrappings = [{ blockSize }, { blockSize, threads: 1 }, { algorithm: 'none' }, { key }]
  for (const [index, options] of wrappings.entries()) {
    const [file, copy] = [join(root, `${index}.archive`), join(root, `${index}`)]
    await aar.createArchive(join(root, 'tree'), file, { ...options, fields: 'TYP,PAT,DAT,SH2' })
    const filter = { extractBegin: ({ size }) => (size === 300_000 ? 'skip' : 'ok') }
    await aar.extractArchive(file, copy, { key: options.key, threads: options.threads, filter })
    const isRight = size =>
      fs.existsSync(join(copy, `${size}`)) && fs.readFileSync(join(copy, `${size}`)).equals(data.subarray(0, size))
    t.same(
      sizes.filter(size => !isRight(size)),
      [300_000],
    )
  }
})

t.test('the blocks in a pooled segment are calls of their own', async t => {
  const root = t.testdir({ tree: { file: data } })
  const [packed, sealed] = [join(root, 'packed'), join(root, 'sealed')]
  await aar.createArchive(join(root, 'tree'), packed, { blockSize: 1 << 16 })
  await aar.encryptFile(packed, sealed, { key })
  await aar.extractArchive(sealed, join(root, 'copy'), { key })
  t.ok(fs.readFileSync(join(root, 'copy/file')).equals(data))
})

t.test('what a job hands to a caller stays as it is, also after our own streams have used it', async t => {
  const root = t.testdir({ packed: aar.compressSync(data, { blockSize }) })
  const kept = []
  const next = aar.createOutputStream(join(root, 'copy'))
  const output = new Writable({
    write: (chunk, _, done) => next.write((kept[kept.length] = chunk), done),
    final: done => next.end(done),
  })
  await aar.decompressFile(join(root, 'packed'), output)
  await aar.decompressFile(join(root, 'packed'), join(root, 'pooled'))
  t.ok(Buffer.concat(kept).equals(data))
  t.ok(fs.readFileSync(join(root, 'pooled')).equals(data))
})
