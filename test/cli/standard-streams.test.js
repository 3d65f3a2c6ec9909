import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { compressSync, encryptFile, generateKey } from 'aar-stream'
import { archive, file } from '../support/archive.js'
import { command, eachRow, shell } from '../support/command.js'
import { noise } from '../support/data.js'
import { needs } from '../support/fixtures.js'
import { contents, scratch } from '../support/tree.js'

const needsLinux = needs('Linux', process.platform === 'linux')
const key = generateKey()
const names = Array.from({ length: 200 }, (_, index) => `file-${index}`)
const files = {
  key,
  'site/a': noise(3000),
  'many.aar': archive(...names.map(name => file(name))),
  'text.lzfse': compressSync(Buffer.from('text\n')),
  'noise.lzfse': compressSync(noise(3000)),
}

t.test('a disk that fills up fails the verb', needsLinux, async t => {
  const root = scratch(t, files)
  await encryptFile(noise(3000), join(root, 'x.aea'), { key })
  // A limit on the size of files makes the last write a short one.
  const limited = ['archive -d site', 'convert many.aar -a raw', 'list many.aar', 'compress site/a']
  limited.push('decompress noise.lzfse', 'encrypt site/a -key key', 'decrypt x.aea -key key', 'archive -h')
  const full = ['-version', 'id x.aea', 'info x.aea', 'manifest -d site']
  const table = Object.fromEntries([
    ...limited.map((line, index) => [`ulimit -f 1; aar ${line} > out-${index}`, /^aar: EFBIG[^\n]*\n$/]),
    ...full.map(line => [`aar ${line} > /dev/full`, /^aar: ENOSPC[^\n]*\n$/]),
    ['aar extract many.aar -d out -v 2> /dev/full', /^$/],
  ])
  await eachRow(table, async (line, stderr) => t.match(await shell(root, line), { status: 1, stderr }, line))
  t.equal(fs.readdirSync(join(root, 'out')).length, names.length, 'lost messages do not stop the work')
})

t.test('an inherited socket stays open', needsLinux, async t => {
  const line = 'aar decompress text.lzfse; aar decompress text.lzfse -o /dev/stdout; echo end'
  t.same(await shell(scratch(t, files), line), { status: 0, stdout: 'text\ntext\nend\n', stderr: '' })
})

t.test('a pipe that is closed from the start', async t => {
  const table = {
    'verify many.aar -d site': ['stdout', 1],
    'verify many.aar -d site -v': ['stderr', 1],
    'info many.aar': ['stdout', 0],
    '-h': ['stdout', 0],
    'manifest -d site': ['stdout', 141],
    'encrypt site/a -o x.aea -password - -password-gen': ['stdout', 141],
    'archive -d site -o x.aar -v': ['stderr', 141],
    'extract many.aar -d out -v': ['stderr', 0, names.length],
    'list -nothing': ['stderr', 2],
  }
  await eachRow(table, async (line, [closed, status, extracted = 0]) => {
    const cwd = scratch(t, files)
    const child = spawn(process.execPath, [command, ...line.split(' ')], { cwd })
    child[closed].destroy()
    child.stdout.resume()
    child.stderr.resume()
    const [code] = await once(child, 'exit')
    const paths = Object.keys(contents(cwd))
    const unwanted = paths.filter(path => /\.(tmp|aea)$/.test(path))
    t.same([code, unwanted, paths.filter(path => path.startsWith('out/')).length], [status, [], extracted], line)
  })
})
