import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const root = process.env.AAR_FIXTURES ?? join(import.meta.dirname, '../../../shared/fixtures')

/** Test options that skip visibly when something is missing, unless the run requires everything, as CI does. */
export function needs(what, isPresent) {
  if (isPresent) return {}
  if (process.env.AAR_REQUIRE_ALL) throw new Error(`AAR_REQUIRE_ALL is set, and this test needs ${what}`)
  return { skip: `needs ${what}` }
}

export const needsFixtures = () => needs(`the sample files in ${root}: see CONTRIBUTING.md`, existsSync(root))

export const needsTool = name => needs(name, spawnSync('sh', ['-c', `command -v ${name}`]).status === 0)

export const fixturePath = (set, file) => join(root, set, file)

export const readFixture = (set, file) => readFileSync(fixturePath(set, file))

/** The manifest rows of a set, such as `aar`. */
export const manifest = set => JSON.parse(readFixture(set, 'manifest.json')).files
