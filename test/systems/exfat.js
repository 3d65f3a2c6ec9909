// `npm run check:exfat`: a real exFAT disk, which folds case and has no links, modes or owners. It needs root.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { archive, directory, file, hardlink, mode, symlink, time, uint } from '../support/archive.js'
import { needs, needsTool } from '../support/fixtures.js'
import { contents } from '../support/tree.js'
import { atExit, checkMainJob, execute, QUIET, System, workspace } from './system.js'

const DISK_SIZE = 256 << 20

const requirements = {
  ...needsTool('mkfs.exfat'),
  ...needsTool('mount.exfat-fuse'),
  ...needs('FUSE', fs.existsSync('/dev/fuse')),
  ...needs('a loop device', !needsTool('losetup').skip && execute(['losetup', '--find']).status === 0),
  ...needs('root', process.getuid?.() === 0),
}

const tool = (name, ...words) => execFileSync(name, words, { encoding: 'utf8', stdio: 'pipe' }).trim()

const [image, disk] = [join(workspace, 'exfat.img'), join(workspace, 'exfat')]

function attachDisk() {
  fs.mkdirSync(disk)
  fs.writeFileSync(image, '')
  fs.truncateSync(image, DISK_SIZE)
  tool('mkfs.exfat', image)
  const device = tool('losetup', '--find', '--show', image)
  atExit(() => tool('losetup', '--detach', device))
  tool('mount.exfat-fuse', device, disk)
  atExit(() => tool('umount', disk))
  return device
}

t.test('exFAT', requirements, async t => {
  const device = attachDisk()
  const system = new System([process.execPath], { disk })
  checkMainJob(t, system)

  t.test('verify compares what the disk can hold', async t => {
    const owner = [uint('UID', 501), uint('GID', 20)]
    const fromMac = archive(
      directory('d', mode(0o700), time('MTM', 1.7e9 + 1, 999_999_999), ...owner),
      file('d/page', 'text', mode(0o644), time('MTM', 1.7e9 + 1, 123_456_789), ...owner),
      file('from-1970', '', mode(0o444), time('MTM', 1)),
    )
    const { at, aar } = system.place({ 'x.aar': fromMac })
    t.equal(aar('extract x.aar -d out').status, 0)
    // Until then, the driver remembers times that the disk does not hold.
    tool('umount', disk)
    tool('mount.exfat-fuse', device, disk)
    t.strictSame(aar('verify x.aar -d out'), QUIET)
    fs.utimesSync(at('out/d/page'), 0, 1.7e9 + 4)
    t.match(aar('verify x.aar -d out'), { status: 1, stdout: /^d\/page: changed MTM\n$/ })
  })

  t.test('a hard link becomes a copy', async t => {
    const cluster = uint('HLC', 0)
    const entries = [file('one', 'data', cluster), file('two', 'data', cluster), hardlink('three', 'one')]
    const { at, aar } = system.place({ 'x.aar': archive(...entries) })
    t.equal(aar('extract x.aar -d out').status, 0)
    t.strictSame(contents(at('out')), { one: 'data', two: 'data', three: 'data' })
  })

  t.test('a symbolic link fails alone', async t => {
    const { at, aar } = system.place({
      'x.aar': archive(file('a'), symlink('first', 'a'), symlink('second', 'a'), file('z')),
    })
    t.match(aar('extract x.aar -d out'), { status: 1, stderr: /first.*\n.*second/ })
    t.strictSame(contents(at('out')), { a: 'a', z: 'z' })
  })

  t.test('names that differ only in case', async t => {
    const source = new System([process.execPath]).place({
      'in/README': 'upper',
      'in/Readme': 'mixed',
      'in/copy': 'upper',
    })
    for (const flags of ['', ' -deduplicate']) {
      t.strictSame(source.aar(`archive -d in -o x.aar${flags}`), QUIET)
      const { at, aar } = system.place({ 'x.aar': fs.readFileSync(source.at('x.aar')) })
      const { status, stderr } = aar('extract x.aar -d out')
      t.match(stderr, /^aar: warning: (?=.*README)(?=.*Readme)/m, 'one warning names both')
      const { copy } = contents(at('out'))
      if (copy === undefined) t.match({ status, stderr }, { status: 1, stderr: /copy/ }, 'the copy fails visibly')
      else t.strictSame({ status, copy }, { status: 0, copy: 'upper' })
    }
  })
})
