// The command on crafted archives of two sizes. Each row is that of the verb whose time grows most.
import { writeFileSync } from 'node:fs'
import { compressSync } from 'aar-stream'
import { archive, entry, file, hardlink, symlink, uint, xattrs } from '../../support/archive.js'
import { freshPath } from '../corpus.js'
import { aar, run } from '../processes.js'
import { ratioRow, seconds } from '../rows.js'
import { timeInTurn } from '../timing.js'

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const keyOf = index =>
  String.fromCharCode(97 + (index % 26), 97 + (Math.floor(index / 26) % 26), 97 + Math.floor(index / 676))
const join = parts => Buffer.concat(parts)

/** For each, the larger count, and an archive with that many. */
const shapes = {
  entries: [50_000, count => join(times(count, index => file(`${index % 100}/${index}`)))],
  fields: [
    10_000,
    count => join(times(100, name => file(`${name}`, 'x', ...times(count, index => uint(keyOf(index), 1, 1))))),
  ],
  attributes: [
    10_000,
    count =>
      join(times(10, name => file(`${name}`, 'x', xattrs(Object.fromEntries(times(count, index => [index, 'x'])))))),
  ],
  links: [
    10_000,
    count =>
      archive(
        file('0'),
        ...times(count, index =>
          archive(
            symlink(`s${index}`, `s${index + 1}`),
            hardlink(`h${index}`, '0'),
            file(`c${index}`, 'x', uint('HLC', index)),
            entry('F', `m${index}`, uint('HLC', index)),
          ),
        ),
      ),
  ],
  blocks: [
    50_000,
    count => compressSync(join(times(count / 2, index => file(`${index % 100}`, 'x'.repeat(100)))), { blockSize: 64 }),
  ],
}

export async function measure(settings) {
  const fresh = () => freshPath(settings)
  const verbs = {
    list: input => ['list', input, '-list-format', 'json'],
    test: input => ['test', input],
    info: input => ['info', input],
    extract: input => ['extract', input, '-d', `${input}.tree`],
    verify: input => ['verify', input, '-d', `${input}.tree`],
    convert: input => [
      'convert',
      input,
      '-o',
      fresh(),
      '-include-field',
      'sh2',
      '-exclude-field',
      'attr',
      '-exclude-name',
      'x',
    ],
    'convert -manifest': input => ['convert', input, '-manifest', '-o', `${input}.manifest`],
    'list -imanifest': input => ['list', input, '-imanifest', `${input}.manifest`],
    archive: input => ['archive', '-d', `${input}.tree`, '-o', fresh()],
    append: input => ['append', '-d', settings.scratch, '-i', 'empty', '-o', input],
  }
  writeFileSync(`${settings.scratch}/empty`, '')

  const rows = []
  for (const [shape, [full, make]] of Object.entries(shapes)) {
    const count = settings.quick ? full / 50 : full
    const [ours, theirs] = [count, count / 10].map(count => {
      const input = fresh()
      writeFileSync(input, make(count))
      return input
    })
    const results = []
    for (const [verb, wordsFor] of Object.entries(verbs)) {
      const side = input => ({ run: () => run(...aar, ...wordsFor(input)), check() {} })
      const medians = await timeInTurn(
        { ours: side(ours), theirs: side(theirs) },
        { rounds: settings.rounds ?? 1, warmUp: false },
      )
      results.push({ verb, ...medians })
    }
    const [worst] = results.sort((one, other) => other.ours / other.theirs - one.ours / one.theirs)
    const work = `${count.toLocaleString('en')} ${shape}, aar ${worst.verb}`
    rows.push(ratioRow({ ...worst, work, peer: 'a tenth of them', unit: seconds, atMost: 10 }))
  }
  return rows
}
