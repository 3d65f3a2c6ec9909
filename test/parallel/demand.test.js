// How many workers the command starts on a host with 64 cores.
import { join } from 'node:path'
import t from 'tap'
import { createArchive } from 'aar-stream'
import { command, shell } from '../support/command.js'
import { mixed } from '../support/data.js'
import { needs } from '../support/fixtures.js'
import { scratch } from '../support/tree.js'

const data = mixed(1 << 20).subarray(0, 8000)
const many = Object.fromEntries(Array.from({ length: 1200 }, (_, index) => [`many/${index % 10}/${index}`, data]))
const root = scratch(t, { ...many, 'few/a': 'a', 'few/b': data })
for (const name of ['many', 'few'])
  await createArchive(join(root, name), join(root, `${name}.aar`), { blockSize: 1 << 18 })

const cases = [
  ['archive -d few -o 1.aar', 0, 0],
  ['extract few.aar -d 2', 0, 0],
  ['extract few.aar -d 3 -wt 8', 0, 0],
  ['archive -d many -o 4.aar -t 1', 0, 0],
  ['extract many.aar -d 5 -t 1', 0, 0],
  ['archive -d many -o 6.aar -b 256k -t 2', 1, 2],
  ['extract many.aar -d 7 -t 2', 1, 2],
  ['extract many.aar -d 8 -t 1 -wt 4', 2, 4],
  ['archive -d many -o 9.aar -b 256k', 1, 3, 250_000],
]

for (const [line, min, max, quota] of cases) {
  const options = quota ? needs('Linux', process.platform === 'linux') : {}
  t.test(`${line}${quota ? ', with a quota' : ''}`, options, async t => {
    const preload = join(import.meta.dirname, 'many-cores.cjs')
    const { status, stdout } = await shell(root, `QUOTA=${quota ?? 'max'} "$NODE" -r '${preload}' '${command}' ${line}`)
    t.equal(status, 0)
    t.ok(+stdout >= min && +stdout <= max && stdout !== '', `${stdout} workers`)
  })
}
