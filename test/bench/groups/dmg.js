// Each side is a whole process that reads a cached image of LZFSE chunks, verifies its checksums, and writes the raw
// disk to a new file. Both may use two threads. The disk is flushed before each run, and nothing is deleted.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { compressSync } from 'aar-stream'
import { inChunksOf, sha256 } from '../../support/data.js'
import { buildDmg, SECTOR } from '../../support/dmg.js'
import { withoutStoredBlocks } from '../../support/seven-zip.js'
import { MiB } from '../bytes.js'
import { freshPath, joinedCorpus } from '../corpus.js'
import { aar, callInChild, flushDisk, run, versionOf } from '../processes.js'
import { ratioRow, speedOver } from '../rows.js'
import { timeInTurn } from '../timing.js'

/** In a process of its own, since a large process is slow to start others. */
export function writeImage(settings) {
  const bytes = joinedCorpus(settings, (settings.quick ? 4 : 256) * MiB)
  const disk = bytes.subarray(0, bytes.length - (bytes.length % SECTOR))
  const image = freshPath(settings)
  const chunkOf = data => ({ kind: 'lzfse', data, stored: withoutStoredBlocks(compressSync(data)) })
  writeFileSync(image, buildDmg([{ name: 'disk', chunks: [...inChunksOf(disk, MiB)].map(chunkOf) }]))
  return { image, size: disk.length, digest: sha256(disk) }
}

export async function measure(settings) {
  const version = versionOf('7zz', 'i')
  const { image, size, digest } = await callInChild(import.meta.url, 'writeImage', settings)
  const side = (extract, diskIn) => ({
    before: flushDisk,
    run() {
      const output = freshPath(settings)
      extract(output)
      return output
    },
    check: output => assert.equal(sha256(readFileSync(diskIn(output))), digest, 'The disk is wrong'),
  })
  const sides = {
    ours: side(
      file => run(...aar, 'dmg', '-t', '2', '-i', image, '-o', file),
      file => file,
    ),
    theirs:
      version &&
      side(
        directory => run('7zz', 'x', '-tdmg', '-mmt=2', `-o${directory}`, image),
        directory => join(directory, readdirSync(directory)[0]),
      ),
  }
  const times = await timeInTurn(sides, { rounds: settings.rounds ?? 5, warmUp: false })
  const peer = version ? `7zz ${version}` : '7zz'
  return [ratioRow({ work: 'aar dmg, LZFSE image', peer, unit: speedOver(size), ...times })]
}
