import { join } from 'node:path'
import t from 'tap'
import { commandIn } from '../support/command.js'
import { scratch, snapshot } from '../support/tree.js'

t.test("the project's own node_modules comes back the same: contents, links, modes and times", async t => {
  const [modules, root] = [join(import.meta.dirname, '../../node_modules'), scratch(t)]
  const aar = commandIn(root)
  // Other tests may be writing to a cache in there.
  t.match(aar(['archive', '-d', modules, '-o', 'modules.aar', '-exclude-path', '.cache']), { status: 0, stderr: /^$/ })
  t.match(aar('extract -i modules.aar -d out'), { status: 0, stderr: /^$/ })
  const [expected, found] = [snapshot(modules).filter(line => !/^\.cache[ /]/.test(line)), snapshot(join(root, 'out'))]
  t.ok(expected.length > 5000)
  t.same([found.length, found.filter((line, index) => line !== expected[index]).slice(0, 5)], [expected.length, []])
})
