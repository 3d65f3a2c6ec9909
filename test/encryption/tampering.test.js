import t from 'tap'
import { ArchiveError } from '#lib/index.js'
import { noise } from '../support/data.js'
import { attempt, encrypt, flipped, key, profileKeys, SEGMENT, small } from '../support/encryption.js'

const SEGMENTS = 2 * 32 + 2
const data = noise((SEGMENTS - 1) * SEGMENT + 100)
const options = { ...small, algorithm: 'none', authData: 'some auth data', padding: 4096 }

/** The regions of an archive of `data` in profile 4, each with how much of the payload lies before it. */
function regionsOf(archive) {
  const regions = []
  let offset = 0
  let before = 0
  const add = (name, size) => regions.push({ name, start: offset, end: (offset += size), before })
  const prologue = { magic: 4, profile: 3, strength: 1, 'auth data size': 4, 'auth data': 14, signature: 128 }
  Object.assign(prologue, {
    'signature MAC': 32,
    'key field': 65,
    salt: 32,
    'root MAC': 32,
    'root header': 48,
    link: 32,
  })
  for (const [name, size] of Object.entries(prologue)) add(name, size)
  for (let segment = 0; segment < SEGMENTS; segment++) {
    const header = segment % 32 === 0 ? { table: 32 * 40, link: 32, MACs: 32 * 32 } : {}
    for (const [name, size] of Object.entries(header)) add(`${name} of cluster ${segment / 32}`, size)
    const size = Math.min(SEGMENT, data.length - before)
    add(`segment ${segment}`, size)
    before += size
  }
  add('padding', archive.length - offset)
  return regions
}

const archive = await encrypt(data, { ...profileKeys[4].write, ...options })
const regions = regionsOf(archive)
const region = name => regions.find(region => region.name === name)
const keys = { ...profileKeys[4].read, threads: 1 }

/** Exactly the payload before the damage comes out, and then an error. */
async function check(t, what, damaged, before, code, readWith = keys) {
  const { error, released } = await attempt(damaged, readWith)
  const found = error instanceof ArchiveError && (code === undefined || error.code === code)
  t.ok(found && released.equals(data.subarray(0, before)), what, { code: error?.code, released: released.length })
}

t.test('the unmodified archive decrypts completely', async t => {
  const { error, released } = await attempt(archive, keys)
  t.ok(!error && released.equals(data))
  t.ok(region('padding').end > region('padding').start)
})

t.test('a changed byte in every region', async t => {
  for (const { name, start, end, before } of regions) {
    const code =
      start >= region('table of cluster 0').start || /signature/.test(name) ? 'AAR_AUTHENTICATION_FAILED' : undefined
    const offsets = /^segment/.test(name) ? [before % (2 * SEGMENT) === 0 ? start : end - 1] : [start, end - 1]
    for (const offset of offsets) await check(t, `${name} at ${offset}`, flipped(archive, offset), before, code)
  }
})

t.test('truncation at every boundary, and inside the last segment and the padding', async t => {
  for (const { name, start, before } of regions)
    await check(t, name, archive.subarray(0, start), before, 'AAR_TRUNCATED')
  for (const { name, end, before } of regions.slice(-2)) {
    await check(t, `in ${name}`, archive.subarray(0, end - 1), before, 'AAR_TRUNCATED')
  }
})

t.test('segments and clusters that are dropped, swapped or borrowed', async t => {
  const failed = 'AAR_AUTHENTICATION_FAILED'
  const [first, second, sameRow] = ['segment 3', 'segment 4', 'segment 35'].map(region)
  const bytesOf = ({ start, end }, from = archive) => from.subarray(start, end)
  const replacing = ({ start }, { end }, ...parts) => [archive.subarray(0, start), ...parts, archive.subarray(end)]
  const another = await encrypt(data, { ...profileKeys[4].write, ...options })

  await check(t, 'dropped', replacing(first, first), first.before, failed)
  await check(t, 'swapped', replacing(first, second, bytesOf(second), bytesOf(first)), first.before, failed)
  await check(t, 'from another cluster', replacing(first, first, bytesOf(sameRow)), first.before, failed)
  await check(t, 'from another archive', replacing(first, first, bytesOf(first, another)), first.before, failed)
  const cluster = region('table of cluster 1')
  await check(t, 'a cluster dropped', replacing(cluster, region('segment 63')), cluster.before, failed)
})

t.test('no output follows a damaged segment when workers decrypt', async t => {
  const { start, before } = region('segment 64')
  await check(t, 'in parallel', flipped(archive, start), before, 'AAR_AUTHENTICATION_FAILED', { ...keys, threads: 0 })
})

t.test('every modified byte and every truncation of a small archive is detected', async t => {
  const tiny = await encrypt(Buffer.alloc(0), { ...profileKeys[0].write, authData: 'auth', padding: 330 })
  const hello = await encrypt(Buffer.from('hello'), { key, ...small, checksum: 'none', padding: 16 })
  const { read } = profileKeys[0]
  const accepted = []
  for (let offset = 0; offset < tiny.length; offset++) {
    if (!((await attempt(flipped(tiny, offset), read)).error instanceof ArchiveError))
      accepted.push(`changed ${offset}`)
  }
  for (let length = 0; length < hello.length; length++) {
    if ((await attempt(hello.subarray(0, length), { key })).error?.code !== 'AAR_TRUNCATED')
      accepted.push(`truncated to ${length}`)
  }
  t.same(accepted, [])
})
