import t from 'tap'
import { defaultLimits as limits } from '#lib/index.js'
import { safePath } from '#lib/disk/safe-path.js'
import { leadsOutside } from '#lib/disk/link-target.js'

function verdict(path, platform = 'linux', strip = 0) {
  try {
    return safePath(path, { platform, strip, limits })
  } catch (error) {
    return error.code
  }
}

t.test('on every platform', async t => {
  for (const platform of ['linux', 'darwin', 'win32']) {
    const refused = ['..', '../a', 'a/..', 'a/../b', './../a', '/a', '/', 'a//b', 'a\0b']
    t.same(
      refused.filter(path => verdict(path, platform) !== 'AAR_UNSAFE_PATH'),
      [],
    )
    t.same(
      ['', '.', './a', 'a/./b/', '..a', 'a..b/...c'].map(path => verdict(path, platform)),
      ['', '', 'a', 'a/b', '..a', 'a..b/...c'],
    )
  }
})

t.test('on Windows alone', async t => {
  const paths = [
    'C:',
    'C:a',
    'a\\b',
    '..\\a',
    'a:stream',
    'NUL',
    'a/con.txt',
    'COM1',
    'lpt\xc2\xb9',
    'aux .c',
    'a.',
    'a /b',
    '...',
    'a?',
    'a\x01',
  ]
  t.same(
    paths.filter(path => verdict(path, 'win32') !== 'AAR_UNSAFE_PATH'),
    [],
  )
  t.same(
    paths.map(path => verdict(path)),
    paths,
  )
  t.same(
    ['console', 'com10', 'a.nul'].map(path => verdict(path, 'win32')),
    ['console', 'com10', 'a.nul'],
  )
  t.same(
    ['..\\..', 'C:\\a', '\\a', 'a\\b'].map(target => leadsOutside('d/l', target, () => undefined, 'win32')),
    [true, true, true, false],
  )
  t.equal(
    leadsOutside('d/l', '..\\..', () => undefined, 'linux'),
    false,
  )
})

t.test('strip exposes nothing', async t => {
  t.same(
    ['a/b/c', 'a', '', 'a/../b', '../a', 'a//etc'].map(path => verdict(path, 'linux', 1)),
    ['b/c', undefined, undefined, ...Array(3).fill('AAR_UNSAFE_PATH')],
  )
})

t.test('limits', async t => {
  t.equal(verdict('a'.repeat(4097)), 'AAR_LIMIT_EXCEEDED')
  t.equal(verdict('a/'.repeat(513)), 'AAR_LIMIT_EXCEEDED')
  t.equal(verdict('a/'.repeat(512)).length, 1023)
})
