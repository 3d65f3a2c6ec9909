import { gzipSync } from 'node:zlib'
import t from 'tap'
import { decompressSync } from '#lib/index.js'
import { mayBeArchive } from '../../examples/drop-window/archives.js'
import { archive, entry, file, hardlink, symlink, uint } from '../support/archive.js'
import { noise, prose } from '../support/data.js'
import { dmgOf, encryptDmg } from '../support/dmg.js'
import { startDropWindow } from '../support/drop-window.js'
import { encrypt, flipped, key, password, profileKeys } from '../support/encryption.js'
import { needsFixtures, readFixture } from '../support/fixtures.js'
import { buildHfs } from '../support/hfs.js'
import { cpio, pkg, xar, xip } from '../support/packages.js'
import { namedSigners } from '../support/signers.js'

const { url, resultSizes } = await startDropWindow(t)
const text = prose(5000)
const plain = archive(file('a.txt', text))
const members = [{ name: 'a.txt', data: text }]
const disk = buildHfs([{ path: 'a.txt', data: text }])

const post = async (path, body) => (await fetch(url + path, { method: 'POST', body })).json()
const drop = (body, name = 'unnamed') => post(`uploads?name=${name}`, body)
const get = (id, path = '') => fetch(`${url}results/${id}${path}`)
const bytesOf = async response => Buffer.from(await (await response).arrayBuffer())
const download = ({ id, entries }, name = 'a.txt') =>
  get(id, `/entries/${entries.find(({ path }) => path.endsWith(name)).index}`)

function unlock({ id }, keys) {
  const form = new FormData()
  for (const [name, value] of Object.entries(keys)) form.set(name, name === 'password' ? value : new Blob([value]))
  return post(`results/${id}/keys`, form)
}

t.test('every format is recognised by its content', async t => {
  const { authData } = namedSigners['a Shortcut for anyone']
  const shortcut = await encrypt(plain, { ...profileKeys[0].write, authData })
  const packages = { cpio: cpio(members), xar: xar(members), pkg: pkg(members), xip: xip(gzipSync(cpio(members))) }
  for (const [name, bytes] of Object.entries({ plain, shortcut, ...packages, disk, dmg: dmgOf(disk) })) {
    t.ok((await bytesOf(download(await drop(bytes)))).equals(text), name)
  }
})

t.test('other files are still compressed', async t => {
  for (const start of [noise(300_000), prose(300_000)]) t.notOk(await mayBeArchive(start), 'with no saved copy')
  for (const bytes of [Buffer.from('A'), gzipSync(text), gzipSync(text).subarray(0, 14), noise(600_000)]) {
    t.ok(decompressSync(await bytesOf(get((await drop(bytes)).id))).equals(bytes))
  }
})

t.test('it asks for the keys of each profile', async t => {
  for (const { write, read } of profileKeys) {
    const locked = await drop(await encrypt(plain, write))
    t.same(locked.needs, Object.keys(read))
    t.ok((await bytesOf(download(await unlock(locked, read)))).equals(text))
  }
  const bare = await drop(await encrypt(text, { key }), 'a.txt.aea')
  t.match(await unlock(bare, { key: 'no key!' }), { kind: 'locked', error: /key/ })
  t.ok((await bytesOf(download(await unlock(bare, { key })))).equals(text), 'a payload that is no archive')
})

t.test('it asks again after a wrong password', async t => {
  for (const bytes of [await encrypt(plain, { password }), encryptDmg(dmgOf(disk), { password })]) {
    const locked = await drop(bytes)
    t.equal((await get(locked.id, '/entries/0')).status, 404)
    t.match(await unlock(locked, { password: 'guess' }), { kind: 'locked', needs: ['password'], error: /password/ })
    t.ok((await bytesOf(download(await unlock(locked, { password })))).equals(text))
  }
})

t.test('links, empty files, repeated names and hostile names', async t => {
  const linked = [
    entry('F', 'early', uint('HLC', 0)),
    file('holder', 'shared', uint('HLC', 0)),
    hardlink('h', 'holder'),
  ]
  const others = [entry('F', 'empty'), file('twice', '1'), file('twice', '2'), file('../a"\r\nX: 1', 'odd')]
  const listing = await drop(archive(...linked, ...others, symlink('s', 'holder')))
  for (const [index, expected] of ['shared', 'shared', 'shared', '', '1', '2', 'odd'].entries()) {
    t.equal(await (await get(listing.id, `/entries/${index}`)).text(), expected)
  }
  const { headers } = await download(listing, 'X: 1')
  t.equal(headers.get('content-disposition'), "attachment; filename*=UTF-8''a%22%0D%0AX%3A%201")
  for (const index of [7, 8, 'length']) t.equal((await get(listing.id, `/entries/${index}`)).status, 404)
})

t.test('damage is reported', async t => {
  const before = resultSizes().length
  t.match(await drop(dmgOf(disk).subarray(0, -600), 'a.dmg'), { error: /ends inside a disk image/ })
  t.match(await drop(pkg(members).subarray(0, 100)), { error: /it is truncated/ })
  t.equal(resultSizes().length, before)
  const partial = await drop(archive(plain, file('b', text)).subarray(0, -10))
  t.match(partial, { damage: /it is truncated/ })
  t.ok((await bytesOf(download(partial))).equals(text))
  await t.rejects(bytesOf(download(partial, 'b')))
  const changed = await drop(flipped(xar(members), xar(members).length - 9))
  await t.rejects(bytesOf(download(changed)), 'a wrong checksum')
})

t.test('samples from other software', needsFixtures(), async t => {
  const listings = [
    await drop(readFixture('aea', 'apple/my-wifi.shortcut')),
    await drop(readFixture('packages', 'product-kickstart.pkg')),
    await drop(readFixture('packages', 'links-crc.cpio')),
    await drop(readFixture('volumes', 'hfsplus-gpt-links.dmg')),
    await unlock(await drop(readFixture('volumes', 'encrypted-aes256.dmg')), { password: 'test123' }),
  ]
  for (const { id, entries } of listings) {
    for (const { index, path, size } of entries.filter(({ type }) => type === 'file')) {
      t.equal((await bytesOf(get(id, `/entries/${index}`))).length, size, path)
    }
  }
})
