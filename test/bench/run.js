// npm run bench -- --help
import { mkdtempSync, rmSync } from 'node:fs'
import { availableParallelism, cpus, loadavg, tmpdir, totalmem, type } from 'node:os'
import { join, resolve } from 'node:path'
import { Command, InvalidArgumentError } from 'commander'
import { writePage } from './page.js'
import { callInChild, flushDisk } from './processes.js'
import { printRows } from './rows.js'

/** Each has a file in groups/. */
const groups = {
  lzfse: "LZFSE beside Apple's reference",
  lz4: 'LZ4 beside lz4 -b1',
  pbzx: 'pbzx beside xz',
  bzip2: 'bzip2 decoding beside bzip2 -d',
  threads: 'two threads beside one',
  passes: "a decoding stream's median and worst pass beside its best",
  aea: 'encryption beside the sum of its parts',
  tree: 'the command and the pipelines beside three tars, on 15,000 files',
  'slow-disk': 'eight writing threads beside one, where each open takes 4 ms',
  messages: '1 KB messages beside node:zlib',
  startup: 'the command beside an empty Node process',
  dmg: 'a disk image beside 7-Zip',
  volume: 'the 15,000 files of a disk image beside 7-Zip',
  xip: 'a xip of 15,000 files beside xz and cpio',
  delay: "the event loop's delay",
  sharing: 'a small job and the event loop beside a large job',
  growth: 'ten times the entries, fields, attributes, links and blocks, in every verb',
  scale: 'memory over 10 GB, and a million entries: long, so run only when named',
}
const everyGroup = Object.keys(groups)

const help = `
Groups:
${everyGroup.map(name => `  ${name.padEnd(10)}${groups[name]}`).join('\n')}
  all       all of these

Environment:
  LZFSE_REFERENCE  Apple's reference, compiled with -O3: the shared library, or the lzfse command
  TMPDIR           where files are written, up to 10 GB of them

It measures what npm run build last made. A wrong output fails the run; a missed target does not.`

function parseRounds(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 1 or more.')
  return Number(text)
}

// npm runs a script in the project's directory, wherever it was called from.
const parsePath = path => resolve(process.env.INIT_CWD ?? '.', path)

const command = new Command('npm run bench --')
  .argument('[groups...]', 'default: all but scale')
  .option('--quick', 'small inputs and one round: a check that it runs, not a measurement')
  .option('--rounds <count>', 'timed runs of each side; default 3 to 21, by group', parseRounds)
  .option('--corpus <path>', 'a file, or a directory of files, in place of samples of what is installed', parsePath)
  .option('--tree <directory>', 'take the tree from here, in place of node_modules', parsePath)
  .option('--write', 'put the figures in docs/performance.md, and draw docs/performance.svg')
  .addHelpText('after', help)
  .parse()

function chosenGroups(names) {
  const unknown = names.find(name => name !== 'all' && !everyGroup.includes(name))
  if (unknown) command.error(`There is no group ${unknown}: choose among ${everyGroup.join(', ')} and all`)
  if (names.length === 0) return everyGroup.filter(name => name !== 'scale')
  return everyGroup.filter(name => names.includes(name) || names.includes('all'))
}

function describeSetup({ quick, corpus, tree }) {
  const hardware = `${cpus()[0].model.trim()}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`
  const departures = [quick && 'the quick form', corpus && 'another corpus', tree && 'another tree']
  return [hardware, `${type()} ${process.arch}`, `Node ${process.versions.node}`, ...departures]
    .filter(Boolean)
    .join(', ')
}

/** A group has a process and a directory of its own, so that it inherits no heap, workers or files. */
async function runGroup(name, { quick = false, rounds = quick ? 1 : undefined, corpus, tree }) {
  const scratch = mkdtempSync(join(tmpdir(), 'aar-bench-'))
  try {
    const file = new URL(`groups/${name}.js`, import.meta.url)
    return await callInChild(file, 'measure', { quick, rounds, corpus, tree, scratch })
  } finally {
    rmSync(scratch, { recursive: true, force: true })
    flushDisk()
  }
}

// Node would read these certificates at every start, which takes as long as the start does.
delete process.env.NODE_EXTRA_CA_CERTS

const options = command.opts()
const chosen = chosenGroups(command.args)
const setup = describeSetup(options)
console.log(`${setup}. Load average ${loadavg()[0].toFixed(1)}.`)

// Ctrl-C ends the group's process, and this one lives on to remove its files.
let isInterrupted = false
process.once('SIGINT', () => (isInterrupted = true))

const verdicts = []
for (const name of chosen) {
  if (isInterrupted) break
  console.log(`\n${name}: ${groups[name]}`)
  try {
    const rows = await runGroup(name, options)
    printRows(rows)
    verdicts.push(...rows.map(({ met }) => met))
    if (options.write) await writePage(name, rows, setup, everyGroup)
  } catch (error) {
    console.error(`${name} failed: ${error.message}`)
    process.exitCode = 1
  }
}

const count = verdict => verdicts.filter(met => met === verdict).length
console.log(`\nTargets met: ${count('yes')}. Missed: ${count('NO')}. Rows with a missing peer: ${count('missing')}.`)
