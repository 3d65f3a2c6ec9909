import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { createDmgStream, readDmgInfo } from 'aar-stream'
import { collect, mixed, sha256 } from '../support/data.js'
import { buildDmg, dmgOf, samplePartitions } from '../support/dmg.js'
import { fixturePath, manifest, needsFixtures, needsTool } from '../support/fixtures.js'

/** 7-Zip verifies the checksums too, and writes each partition to a file whose name starts with its index. */
async function compareWith7Zip(t, path, directory) {
  execFileSync('7zz', ['x', '-tdmg', `-o${directory}`, path], { stdio: 'pipe' })
  const names = readdirSync(directory).sort((left, right) => parseInt(left) - parseInt(right))
  const ours = []
  for (const { index } of (await readDmgInfo(path)).partitions) {
    ours.push(sha256(await collect(createDmgStream(path, { partition: index }))))
  }
  const theirs = names.map(name => sha256(readFileSync(join(directory, name))))
  t.same(ours, theirs, path.split('/').at(-1))
}

t.test('7-Zip finds the same partitions in the fixtures', { ...needsTool('7zz'), ...needsFixtures() }, async t => {
  const directory = t.testdir()
  for (const { file } of manifest('codecs').filter(({ format }) => format === 'dmg')) {
    await compareWith7Zip(t, fixturePath('codecs', file), join(directory, file))
  }
})

t.test('and in the images that the tests build', needsTool('7zz'), async t => {
  const images = {
    'every-kind.dmg': buildDmg(samplePartitions(mixed, 16)),
    'lzfse.dmg': dmgOf(mixed(3.5 * 2 ** 20)),
  }
  const directory = t.testdir(images)
  for (const name of Object.keys(images))
    await compareWith7Zip(t, join(directory, name), join(directory, `${name}.out`))
})
