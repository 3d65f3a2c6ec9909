import t from 'tap'
import { createDirectoryStream, createExtractStream, encodeXAT, entries, extractArchive } from 'aar-stream'
import { archive, entry, file, hash, symlink, uint } from '../support/archive.js'
import { failureOf } from '../support/streams.js'
import { contents, scratch } from '../support/tree.js'

const cases = {
  'a link with no target': [entry('L', 'b'), 'AAR_CORRUPT', /it has no target/],
  'an empty link target': [symlink('b', ''), 'AAR_UNSAFE_PATH', /target is empty or contains NUL/],
  'NUL in a link target': [symlink('b', 'a\0'), 'AAR_UNSAFE_PATH', /target is empty or contains NUL/],
  'a SIZ that differs from the data': [file('b', 'data', uint('SIZ', 5)), 'AAR_CORRUPT', /does not match its SIZ/],
  "a SIZ that differs from the cluster's data": [
    entry('F', 'b', uint('SIZ', 5), uint('SLC', 0)),
    'AAR_CORRUPT',
    /its SIZ is 5, but the file that holds its data has 4 bytes/,
  ],
  'a wrong digest of a large file': [
    file('b', Buffer.alloc(2 ** 20), hash('SH2', Buffer.alloc(32))),
    'AAR_CORRUPT',
    /does not match its SH2/,
  ],
}

for (const [name, [invalid, code, message]] of Object.entries(cases)) {
  t.test(`${name} fails, and leaves no file`, async t => {
    const out = scratch(t)
    const input = archive(file('a', 'data', uint('SLC', 0)), invalid)
    t.match(await failureOf(extractArchive(input, out)), { code, message, path: 'b' })
    t.strictSame(contents(out), { a: 'data' })
  })
}

t.test('invalid arguments', async t => {
  const out = scratch(t)
  const invalidTime = { extractAttributes: (_, attributes) => void (attributes.mtime = new Date(NaN)) }
  const calls = [
    [() => createExtractStream(''), /not an empty string/],
    [() => createExtractStream(out, { filter: { extractEnd: true } }), /filter\.extractEnd must be a function/],
    [() => extractArchive(file('a'), out, { filter: invalidTime }), /mtime must be a valid Date/],
    [() => createDirectoryStream([out]), /one path, not an array/],
    [() => createDirectoryStream(out, { fields: 'TYP,DATA' }), /invalid key 'DATA'/],
    [() => createDirectoryStream(out, { fields: 'TYP,DTA' }), /unknown field key DTA/],
    [() => encodeXAT({ '': 'value' }), /must not be empty or contain NUL/],
    [() => entries('a.aar').next(), /takes a stream of records/],
  ]
  for (const [call, message] of calls) t.match(await failureOf(call), { code: 'AAR_INVALID_ARGUMENT', message })
  t.strictSame(contents(out), {})
})
