// `npm run check:refused-calls`: strace makes system calls fail, as they do on network shares and in containers.
import fs from 'node:fs'
import t from 'tap'
import { archive, directory, file, hardlink, mode, symlink, time, uint, xattrs } from '../support/archive.js'
import { noise } from '../support/data.js'
import { needs, needsTool } from '../support/fixtures.js'
import { contents } from '../support/tree.js'
import { checkMainJob, execute, QUIET, System } from './system.js'

/** A name after `?` need not exist on this processor. */
const calls = {
  modes: '?chmod,fchmod,fchmodat',
  times: 'utimensat',
  owners: '?chown,?lchown,fchown,fchownat',
  attributes: 'setxattr,lsetxattr,fsetxattr',
  hardLinks: '?link,linkat',
  symbolicLinks: '?symlink,symlinkat',
}

const strace = ['strace', '-f', '-qq', '--seccomp-bpf', '-o', '/dev/null']

/** Calls that go through io_uring would pass strace by. */
const refusing = (names, error) =>
  new System([...strace, '-e', `trace=${names}`, '-e', `inject=${names}:error=${error}`, process.execPath], {
    env: { UV_USE_IO_URING: '0' },
  })

const requirements = needs('strace', !needsTool('strace').skip && execute([...strace, 'true']).status === 0)

const large = noise(1 << 20).toString('hex')
const metadata = [mode(0o777), time('MTM', 1e9), uint('UID', 501), uint('GID', 20)]
const tag = xattrs({ 'user.tag': 'red' })
const tree = { d: null, 'd/large': large, 'd/one': 'one', two: 'two' }
const withMetadata = archive(
  directory('d', ...metadata),
  ...['d/large', 'd/one', 'two'].map(path => file(path, tree[path], ...metadata, tag)),
)

t.test('refused calls', requirements, async t => {
  for (const [what, error] of [
    ['modes', 'EPERM'],
    ['modes', 'EOPNOTSUPP'],
    ['times', 'EPERM'],
    ['owners', 'EPERM'],
    ['attributes', 'EOPNOTSUPP'],
  ]) {
    // The command sets owners only as root.
    t.test(`${what}: ${error}`, needs('root', what !== 'owners' || process.getuid() === 0), async t => {
      const { at, aar } = refusing(calls[what], error).place({ 'x.aar': withMetadata })
      t.match(aar('extract x.aar -d out'), { status: 0, stderr: /^aar: warning: .*\n$/ }, 'one warning')
      t.ok(isSameTree(at('out')), 'every file is kept')
      t.match(aar('extract x.aar -d strict -no-ignore-eperm'), { status: 1, stderr: /^aar: (?!warning)/ })
      t.ok(isSameTree(at('strict')), 'every file is kept after a failure too')
    })
  }

  t.test('a hard link becomes a copy', async t => {
    const { at, aar } = refusing(calls.hardLinks, 'EPERM').place({ 'x.aar': archive(file('a'), hardlink('b', 'a')) })
    t.equal(aar('extract x.aar -d out').status, 0)
    t.strictSame(contents(at('out')), { a: 'a', b: 'a' })
    t.equal(fs.statSync(at('out/b')).nlink, 1)
    t.strictSame(aar('compress -i x.aar -o x.lzfse'), QUIET)
  })

  t.test('a symbolic link fails alone', async t => {
    const entries = [file('a'), symlink('link', 'a'), hardlink('z', 'a')]
    const { at, aar } = refusing(calls.symbolicLinks, 'EPERM').place({ 'x.aar': archive(...entries) })
    t.match(aar('extract x.aar -d out'), { status: 1, stderr: /^aar: .*link.*\n$/ })
    t.strictSame(contents(at('out')), { a: 'a', z: 'a' })
  })

  // The job verifies modes, owners and times, so those calls stay.
  const { attributes, hardLinks, symbolicLinks } = calls
  checkMainJob(t, refusing([attributes, hardLinks, symbolicLinks].join(), 'EPERM'))
})

function isSameTree(root) {
  return JSON.stringify(contents(root)) === JSON.stringify(tree)
}
