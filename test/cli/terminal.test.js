import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { compressSync, createArchive, encryptFile, generateKey, readEntry } from 'aar-stream'
import { command } from '../support/command.js'
import { noise } from '../support/data.js'
import { dmgOf, encryptDmg } from '../support/dmg.js'
import { needs, needsTool } from '../support/fixtures.js'
import { buildHfs } from '../support/hfs.js'
import { contents, scratch } from '../support/tree.js'

const needsTerminal = { ...needsTool('script'), ...needs("Linux's script", process.platform === 'linux') }

/** Runs a shell line on a terminal. Each reply is a text to wait for, what to type then, and after how many ms. */
async function onTerminal(cwd, line, ...replies) {
  const env = { PATH: process.env.PATH, SHELL: '/bin/sh', AAR: command, NODE: process.execPath }
  const child = spawn('script', ['-qec', line.replaceAll('aar ', '"$NODE" "$AAR" '), '/dev/null'], { cwd, env })
  let screen = ''
  child.stdout.setEncoding('utf8').on('data', text => {
    screen += text
    if (replies.length === 0 || !screen.includes(replies[0][0])) return
    const [, keys, delay = 0] = replies.shift()
    setTimeout(() => child.stdin.write(keys), delay)
  })
  const [status] = await once(child, 'close')
  return { status, screen }
}

t.test('a password is asked for, and not shown', needsTerminal, async t => {
  const root = scratch(t, { 'site/a': 'secret' })
  const password = 'typed at the keyboard'
  const packing = await onTerminal(
    root,
    'aar archive -d site | aar encrypt -o x.aea',
    ['Password: ', `${password}X\x7f\r`],
    ['again: ', `${password}\r`],
  )
  t.same([packing.status, packing.screen.includes('keyboard')], [0, false])
  t.equal(await (await readEntry(join(root, 'x.aea'), 'a', { password })).text(), 'secret')
  t.equal((await onTerminal(root, 'aar extract -d out < x.aea', ['Password: ', `${password}\r`])).status, 0)
  t.same(contents(join(root, 'out')), { a: 'secret' })
  t.equal((await onTerminal(root, 'aar list x.aea', ['Password: ', '\x03'])).status, 130)
})

t.test('nothing is encrypted with a password that was mistyped', needsTerminal, async t => {
  const root = scratch(t, { text: 'text', 'x.aea': 'old' })
  const replies = [
    ['Password: ', 'typed at the keyboard\r'],
    ['again: ', 'typed at the keybaord\r'],
  ]
  t.match(await onTerminal(root, 'aar encrypt text -o x.aea', ...replies), { status: 1, screen: /passwords differ/ })
  t.strictSame(contents(root), { text: 'text', 'x.aea': 'old' })
})

t.test('the password of a disk image is asked for', needsTerminal, async t => {
  const root = scratch(t, { 'x.dmg': encryptDmg(dmgOf(buildHfs([{ path: 'a', data: 'secret' }])), { password: 'pw' }) })
  t.equal((await onTerminal(root, 'aar extract x.dmg -d out', ['Password: ', 'pw\r'])).status, 0)
  t.same(contents(join(root, 'out')), { a: 'secret' })
  t.match(await onTerminal(root, 'aar convert x.dmg -o x.aar'), { status: 2, screen: /would not be encrypted/ })
  t.equal((await onTerminal(root, 'aar convert x.dmg -o x.aea -key k -key-gen', ['Password: ', 'pw\r'])).status, 0)
})

t.test('long work shows a bar, and binary output is kept off the screen', needsTerminal, async t => {
  const root = scratch(t)
  // The input ends only once the bar has been seen.
  const { status, screen } = await onTerminal(root, '(echo some input; read answer) | aar compress -o x', [
    '11 B →',
    '\r',
  ])
  t.match([status, screen], [0, /B\/s/])
  t.match(await onTerminal(root, 'aar compress x'), { status: 2, screen: /name a file with -o/ })
})

t.test('no bar is drawn over a prompt', needsTerminal, async t => {
  const root = scratch(t, { 'site/a': noise(3 << 20) })
  const password = 'typed at the keyboard'
  await createArchive(join(root, 'site'), join(root, 'x.aea'), { password })
  // The typist is slower than the bar, which appears after 250 ms.
  const typed = ['Password: ', `${password}\r`, 900]
  const cases = {
    'aar extract x.aea -d out': [typed],
    'aar decrypt x.aea -o plain': [typed],
    'aar archive -d site | aar encrypt -o y.aea': [typed, ['again: ', `${password}\r`]],
  }
  const check = async ([line, replies]) =>
    t.match(await onTerminal(root, line, ...replies), { status: 0, screen: /Password: \r+\n/ }, line)
  await Promise.all(Object.entries(cases).map(check))
  t.ok(fs.readFileSync(join(root, 'out/a')).equals(fs.readFileSync(join(root, 'site/a'))))
})

t.test('decoded output is shown only if it is text', needsTerminal, async t => {
  const key = generateKey()
  const binary = Buffer.from('BEGIN\0\x01')
  const root = scratch(t, { key, text: compressSync(Buffer.from('café\tau lait\n')), binary: compressSync(binary) })
  await encryptFile(binary, join(root, 'binary.aea'), { key })
  const refused = { status: 2, screen: /^aar: The output is not text: [^\n]*-o \/dev\/stdout[^\n]*\n$/ }
  const cases = {
    'aar decompress text': { status: 0, screen: 'café\tau lait' },
    'aar decompress binary': refused,
    'aar decrypt binary.aea -key key': refused,
    'aar decompress binary -o /dev/stdout': { status: 0, screen: 'BEGIN\0\x01' },
    'aar archive -key new -key-gen': refused,
  }
  await Promise.all(
    Object.entries(cases).map(async ([line, wanted]) => t.match(await onTerminal(root, line), wanted, line)),
  )
  t.notOk(fs.existsSync(join(root, 'new')))
})
