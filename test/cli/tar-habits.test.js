import { gzipSync } from 'node:zlib'
import t from 'tap'
import { archive, file, hardlink } from '../support/archive.js'
import { eachRow, shell } from '../support/command.js'
import { scratch } from '../support/tree.js'

const large = Buffer.alloc(17 << 20, 'x')
const root = scratch(t, {
  'site/a.txt': 'one',
  'site/copy.txt': 'one',
  'site/docs/b.log': 'two',
  'site/docs/link': { link: 'b.log' },
  'other/a.txt': 'three',
  'other/c': 'four',
  'twice.aar': archive(file('a', 'old'), file('a', 'new'), hardlink('h', 'b'), file('b', 'linked')),
  'large.aar': archive(file('a', large), file('b', large), file('b', 'new')),
  'x.tgz': gzipSync(Buffer.alloc(1024).fill('a', 0, 1).fill('ustar', 257, 262)),
})
await shell(root, 'aar archive site -o x.aar -deduplicate')

const check = table => async t =>
  eachRow(table, async (line, expected) => {
    const { status, stdout, stderr } = await shell(root, line)
    if (typeof expected === 'string')
      t.same([status, stdout.trim().replace(/\s+/g, ' '), stderr], [0, expected, ''], line)
    else t.match([status, stderr], expected, line)
  })

t.test(
  'several inputs',
  check({
    'aar archive site/docs other/c | aar list': 'site/docs site/docs/b.log site/docs/link other/c',
    'aar archive -d site a.txt docs -exclude-glob "*.log" | aar list': 'a.txt docs docs/link',
    'cd site; aar archive docs ../other/c "$PWD/a.txt" -exclude-path docs/link | aar list': 'docs docs/b.log c a.txt',
    'cd site; aar archive a.txt ../other/a.txt': [2, /both be stored as a.txt/],
    'aar archive site missing -o y.aar': [1, /ENOENT.*missing/],
    'aar archive site other/c -o other/c': [2, /same file/],
    'aar archive site other -p': [2, /single input/],
  }),
)

t.test(
  'members and globs',
  check({
    'aar list x.aar docs ./a.txt': 'a.txt docs docs/b.log docs/link',
    'aar extract -i x.aar docs/b.log -d out && find out -type f': 'out/docs/b.log',
    'aar test x.aar docs/b.log | cut -d";" -f1': 'No damage found in 1 entry',
    'aar list x.aar a.txt nothing': [1, /Not found in the archive: nothing\n/],
    'aar list x.aar "*.txt"': [1, /use -include-glob/],
    'aar list x.aar -include-glob "*.{txt,log}" -exclude-glob "copy.*"': 'a.txt docs/b.log',
    'aar list x.aar -include-glob "*.no"': [1, /matched nothing/],
    'aar list x.aar -exclude-glob "!a"': [2, /negated/],
  }),
)

t.test(
  'cat',
  check({
    'aar archive site -a zlib -level 9 | aar cat -i /dev/stdin a.txt': 'one',
    'aar cat x.aar docs/b.log copy.txt': 'twoone',
    'aar cat twice.aar a h': 'newlinked',
    'aar cat large.aar a | wc -c': String(large.length),
    'aar cat large.aar b > /dev/null': [1, /later entry replaces/],
    'cat twice.aar | aar cat -i /dev/stdin h': [1, /h is a hard link: name \S+ instead/],
    'aar cat x.aar docs': [1, /is a directory/],
    'aar cat x.aar docs/link': [1, /symbolic link to b.log/],
    'aar cat x.aar nothing': [1, /Not found/],
    'aar cat x.aar': [2, /aar cat ARCHIVE PATH/],
  }),
)

t.test(
  'suggestions',
  check({
    'aar x.aar': [2, /aar list x.aar, aar extract x.aar/],
    'aar site': [2, /aar archive site/],
    'aar -xzf x.aar': [2, /use aar extract/],
    'aar list x.aar -include-paht a': [2, /did you mean -include-path\?/],
    'aar extract x.aar -C out': [2, /did you mean -d\?/],
    'aar archive site --exclude a': [2, /did you mean -exclude-glob\?/],
    'aar archive site -a nothing': [2, /one of lzfse, lzma, zlib, lz4, lzbitmap, lzvn, none:/],
    'aar compress -a nothing': [2, /lzvn, lz4-raw, brotli:/],
    'aar list x.tgz': [1, /a tar archive/],
    'aar create site': [2, /use aar archive\n/],
    'aar archive site new.aar': [2, /new.aar does not exist: .* with -o\n/],
    'aar archive new.aea site': [2, /new.aea does not exist: .* with -o\n/],
    'aar extract x.aar there': [1, /Not found in the archive: there .* use -d\)\n/],
    'aar verify x.aar site': [2, /name the directory with -d\n/],
    'aar compress x.aar y': [2, /name the output with -o\n/],
    'aar archive site -o y.aea': [1, /one of -key, -password and -recipient-pub\n/],
    'aar archive site -o y.aea -key-value abcd': [1, /for a password, give -password/],
    'aar archive site -o y.aar -include-field sha256': [2, /SH2 for SHA-256/],
    'aar archive site -o y.aar -include-field md5': [2, /unknown field key MD5/],
    'aar archive site -o y.dmg': [0, /^aar: warning: aar cannot write the .dmg format/],
    'aar list http://127.0.0.1/x.aar': [1, /download it, or pipe it in\n/],
  }),
)

t.test(
  'a directory in place of a file',
  check({
    'aar extract site x.aar': [1, /site is a directory, but must be a file\n/],
    'aar compress site -o y.lzfse': [1, /site is a directory.*use aar archive\n/],
    'aar encrypt site -o y.aea -password-value 01234567890123456789': [1, /site is a directory.*use aar archive\n/],
    'aar id site': [1, /the input must be a file, not a directory/],
    'aar list x.aar -include-path-list site': [1, /-include-path-list must be a file/],
    'aar list x.aar -key site': [1, /-key must be a file/],
  }),
)
