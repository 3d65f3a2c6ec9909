import t from 'tap'
import { publicNames, storedNames } from './public-names.js'

const stored = storedNames()
const current = new Set(publicNames())

for (const pair of ['exports: Header', 'Header: with', 'createArchive: key', 'Level: "best"', 'aar extract: -strip']) {
  t.ok(stored.includes(pair), `the list has ${pair}`)
}

// Adding a name is free. Taking one away breaks somebody, and needs an edit of public-names.txt.
t.strictSame(
  stored.filter(pair => !current.has(pair)),
  [],
  'no public name has disappeared',
)
