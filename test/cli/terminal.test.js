import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import t from 'tap'
import { readEntry } from 'aar-stream'
import { command } from '../support/command.js'
import { needs, needsTool } from '../support/fixtures.js'
import { contents, scratch } from '../support/tree.js'

const needsTerminal = { ...needsTool('script'), ...needs("Linux's script", process.platform === 'linux') }

/** Runs a shell line on a terminal. Each reply is a text to wait for, and what to type then. */
async function onTerminal(cwd, line, ...replies) {
  const env = { PATH: process.env.PATH, SHELL: '/bin/sh', AAR: command, NODE: process.execPath }
  const child = spawn('script', ['-qec', line.replaceAll('aar ', '"$NODE" "$AAR" '), '/dev/null'], { cwd, env })
  let screen = ''
  child.stdout.setEncoding('utf8').on('data', text => {
    screen += text
    if (replies.length > 0 && screen.includes(replies[0][0])) child.stdin.write(replies.shift()[1])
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
