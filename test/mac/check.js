// `npm run check:mac`: exchanges files with Apple's own tools, in both directions, and prints a table.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { mixed, sha256 } from '../support/data.js'
import { exchanges } from './exchanges.js'

const tools = ['compression_tool', 'aa', 'aea']
const missing = tools.filter(tool => spawnSync('/bin/sh', ['-c', `command -v ${tool}`]).status !== 0)
if (missing.length > 0) console.log(`Missing, and so not checked: ${missing.join(', ')}. They come with macOS.`)
if (missing.length === tools.length) process.exit()

const scratch = fs.mkdtempSync(join(tmpdir(), 'aar-mac-'))
process.on('SIGINT', () => process.exit(130)).on('exit', () => fs.rmSync(scratch, { recursive: true }))

function writeSamples() {
  const data = mixed(150_000)
  fs.writeFileSync(join(scratch, 'file'), data)
  fs.writeFileSync(join(scratch, 'large'), Buffer.alloc(20 << 20, data))
  fs.mkdirSync(join(scratch, 'tree/folder'), { recursive: true })
  fs.writeFileSync(join(scratch, 'tree/folder/数据.bin'), data, { mode: 0o640 })
  fs.writeFileSync(join(scratch, 'tree/empty'), '', { mode: 0o755 })
  fs.symlinkSync('folder/数据.bin', join(scratch, 'tree/link'))
}

/** What must survive: data, and within a tree also names, links, modes and times. */
function contentsOf(path) {
  if (fs.statSync(path).isFile()) return sha256(fs.readFileSync(path))
  return fs
    .readdirSync(path)
    .sort()
    .map(name => {
      const child = join(path, name)
      const stats = fs.lstatSync(child)
      if (stats.isSymbolicLink()) return [name, fs.readlinkSync(child)]
      return [name, stats.mode, Math.floor(stats.mtimeMs / 1000), contentsOf(child)]
    })
}

/** Returns what went wrong, if anything. */
async function send(sample, writer, reader) {
  const folder = fs.mkdtempSync(join(scratch, 'exchange-'))
  const [original, written, restored] = [join(scratch, sample), join(folder, 'written'), join(folder, 'restored')]
  try {
    if (sample === 'tree') fs.mkdirSync(restored)
    await writer.write(original, written)
    await reader.read(written, restored)
    return isDeepStrictEqual(contentsOf(restored), contentsOf(original)) ? undefined : 'the contents differ'
  } catch (error) {
    return error.stderr?.toString().trim() || error.message
  }
}

const printRow = (...cells) => console.log(cells.map((cell, index) => cell.padEnd([18, 24, 18, 0][index])).join(''))

writeSamples()
printRow('Tool', 'Format', 'It reads ours', 'We read its')
const failures = []
let count = 0
for (const { tool, name, sample, ours, apples } of exchanges(scratch)) {
  if (missing.includes(tool)) continue
  const problems = Object.entries({ to: await send(sample, ours, apples), from: await send(sample, apples, ours) })
  printRow(tool, name, ...problems.map(([, problem]) => (problem ? 'FAILED' : 'ok')))
  for (const [direction, problem] of problems) if (problem) failures.push(`${name}, ${direction} ${tool}: ${problem}`)
  count += problems.length
}
console.log(['', ...failures, `${count - failures.length} of ${count} exchanges succeeded.`].join('\n'))
process.exitCode = failures.length > 0 ? 1 : 0
