// An option that protects the caller is honoured or refused by every function, and never dropped.
import fs from 'node:fs'
import { join } from 'node:path'
import { pipeline as pipe } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import t from 'tap'
import * as aar from '#lib/index.js'
import { optionNamesOf } from '#lib/options.js'
import { publicNames } from '../stored/public-names.js'
import { archive, directory, entry, file, hardlink, mode, symlink, xattrs } from '../support/archive.js'
import { noise } from '../support/data.js'
import { dmgOf } from '../support/dmg.js'
import { buildHfs } from '../support/hfs.js'
import { pkg } from '../support/packages.js'
import { codeOf, failureOf, gather, through } from '../support/streams.js'
import { contents, modeOf, scratch } from '../support/tree.js'

const INVALID = 'AAR_INVALID_ARGUMENT'
const key = aar.generateKey()
const pair = aar.generateKeyPair()
const data = noise(5120)
const plain = file('a', data)
const packed = aar.compressSync(plain, { blockSize: 1 << 16 })
const sealed = await through(plain, aar.createEncryptStream({ key }))
const unsigned = await through(plain, aar.createEncryptStream({ signerPublicKey: pair.publicKey }))
const records = await gather(plain, aar.createDecodeStream())
const tree = scratch(t, { a: data })
const inputs = scratch(t, { unsigned })

const readAll = async opening => {
  const reader = await opening
  return reader.read(0, reader.size)
}

/**
 * Each takes options and an output's path. `own` are the options that it cannot do without.
 */
const stages = {
  createCompressStream: { run: options => gather(data, aar.createCompressStream(options)) },
  createBlockCompressStream: { run: options => gather(data, aar.createBlockCompressStream(options)) },
  createDecompressStream: { run: options => gather(packed, aar.createDecompressStream(options)) },
  createEncryptStream: { own: { key }, run: options => gather(data, aar.createEncryptStream(options)) },
  createEncryptedFileStream: {
    own: { key },
    writes: true,
    run: (options, out) => pipe([data], aar.createEncryptedFileStream(out, options)),
  },
  createDecryptStream: { own: { key }, run: options => gather(sealed, aar.createDecryptStream(options)) },
  createEncodeStream: { run: options => gather(records, aar.createEncodeStream(options)) },
  createDecodeStream: { run: options => gather(plain, aar.createDecodeStream(options)) },
  createPackageStream: { run: options => gather(pkg([{ name: 'a', data }]), aar.createPackageStream(options)) },
  createConvertStream: { run: options => gather(records, aar.createConvertStream(options)) },
  createDirectoryStream: { run: options => gather(aar.createDirectoryStream(tree, options)) },
  createExtractStream: { extracts: true, run: (options, out) => pipe(records, aar.createExtractStream(out, options)) },
  createDmgStream: { run: options => gather(aar.createDmgStream(dmgOf(data), options)) },
  createVolumeStream: { run: options => gather(aar.createVolumeStream(buildHfs([{ path: 'a', data }]), options)) },
  openDmgReader: { run: options => readAll(aar.openDmgReader(dmgOf(data), options)) },
  createOutputStream: { writes: true, run: (options, out) => pipe([data], aar.createOutputStream(out, options)) },
  openBlockReader: { run: options => readAll(aar.openBlockReader(packed, options)) },
  openEncryptedReader: { own: { key }, run: options => readAll(aar.openEncryptedReader(sealed, options)) },
  readPrologue: { hasNoOutput: true, run: options => aar.readPrologue(sealed, options) },
  readDmgInfo: { hasNoOutput: true, run: options => aar.readDmgInfo(dmgOf(data), options) },
  decompressedSize: { hasNoOutput: true, run: options => aar.decompressedSize(packed, options) },
}

const jobs = {
  compress: { run: options => aar.compress(data, options) },
  compressSync: { run: options => aar.compressSync(data, options) },
  decompress: { run: options => aar.decompress(packed, options) },
  decompressSync: { run: options => aar.decompressSync(packed, options) },
  compressFile: { writes: true, run: (options, out) => aar.compressFile(data, out, options) },
  decompressFile: { writes: true, run: (options, out) => aar.decompressFile(packed, out, options) },
  encryptFile: { own: { key }, writes: true, run: (options, out) => aar.encryptFile(data, out, options) },
  decryptFile: { own: { key }, writes: true, run: (options, out) => aar.decryptFile(sealed, out, options) },
  signArchive: {
    own: { signingKey: pair.privateKey },
    hasNoOutput: true,
    run: options => aar.signArchive(join(inputs, 'unsigned'), options),
  },
  createArchive: { writes: true, run: (options, out) => aar.createArchive(tree, out, options) },
  createManifest: { writes: true, run: (options, out) => aar.createManifest(tree, out, options) },
  appendArchive: { writes: true, run: (options, out) => aar.appendArchive(tree, out, options) },
  convertArchive: { writes: true, run: (options, out) => aar.convertArchive(plain, out, options) },
  extractArchive: { extracts: true, run: (options, out) => aar.extractArchive(plain, out, options) },
  archiveEntries: { run: options => gather(aar.archiveEntries(plain, options)) },
  listArchive: { run: options => aar.listArchive(plain, options) },
  testArchive: { run: options => aar.testArchive(plain, options) },
  readEntry: { run: options => aar.readEntry(plain, 'a', options) },
  verifyTree: { run: options => aar.verifyTree(plain, tree, options) },
  inspect: { run: options => gather(aar.inspect(packed, options)) },
}

const all = { ...stages, ...jobs }

const warnings = []
process.removeAllListeners('warning').on('warning', ({ code, message }) => warnings.push(`${code}: ${message}`))

async function attempt(name, options, before = {}) {
  const root = scratch(t, before)
  const error = await failureOf(() => all[name].run({ ...all[name].own, ...options }, join(root, 'out')))
  await setImmediate()
  return { error, code: error?.code, left: contents(root), root, warnings: warnings.splice(0) }
}

/** `check` returns what is wrong for one function, if anything. */
function forEach(title, names, check) {
  t.test(title, async t => {
    const problems = []
    for (const name of names) {
      const problem = await check(name)
      if (problem) problems.push(`${name}: ${problem}`)
    }
    t.same(problems, [])
  })
}

const where = (table, test) => Object.keys(table).filter(name => test(table[name], name))

t.test('the table has every function that takes options, and every option that is declared', async t => {
  const declared = publicNames().map(pair => pair.split(': '))
  const functions = declared.filter(([owner, name]) => owner in aar && name === 'limits').map(([owner]) => owner)
  t.same(functions.sort(), Object.keys(all).sort())
  t.same(
    declared.filter(([owner, name]) => owner in all && !optionNamesOf(owner).has(name)),
    [],
  )
})

const nearMisses = {
  pasword: 'password',
  passphrase: 'password',
  passPhrase: 'password',
  Password: 'password',
  kye: 'key',
  keys: 'key',
  secretKey: 'key',
  recipientPublickey: 'recipientPublicKey',
  signing_key: 'signingKey',
  limit: 'limits',
  outputBytes: 'limits.outputBytes',
  maxEntries: 'limits.entries',
  maxOutputLenght: 'maxOutputLength',
  overwite: 'overwrite',
  noClobber: 'overwrite',
}

forEach('a near miss is refused before anything is written', Object.keys(all), async name => {
  for (const [typed, meant] of Object.entries(nearMisses)) {
    const { error, code, left } = await attempt(name, { [typed]: 'the secret' })
    const isRight = code === INVALID && error.message.includes(`did you mean ${meant}?`)
    if (!isRight || error.message.includes('the secret') || 'out' in left) return `${typed}: ${error}`
  }
})

forEach('any other unknown name gets one warning', Object.keys(all), async name => {
  const options = { [`colourOf${name}`]: 1, pasword: undefined }
  const [first, second] = [await attempt(name, options), await attempt(name, options)]
  const isRight = /^AAR_UNKNOWN_OPTION: [^,]*colourOf[^,]*$/.test(first.warnings) && second.warnings.length === 0
  return first.error ?? (!isRight && `${first.warnings} and ${second.warnings}`)
})

forEach("a stage ignores its neighbours' options", Object.keys(stages), async name => {
  const { error, warnings } = await attempt(name, { key, level: 'fast', strip: 0, segmentSize: 1 << 14 })
  return error ?? warnings.join()
})

forEach(
  'a job uses a key or fails',
  where(jobs, (_, name) => name !== 'inspect'),
  async name => {
    const { code, left, root } = await attempt(name, { ...jobs[name].own, key: jobs[name].own?.key ?? key })
    if (code) return ('out' in left || ![INVALID, 'AAR_UNKNOWN_FORMAT', 'AAR_WRONG_KEY'].includes(code)) && code
    return name !== 'decryptFile' && (await aar.readPrologue(join(root, 'out'))).profile !== 1 && 'not encrypted'
  },
)

for (const bound of [{ maxOutputLength: 100 }, { limits: { outputBytes: 100 } }]) {
  forEach(
    `${JSON.stringify(bound)} bounds the output`,
    where(all, ({ hasNoOutput }) => !hasNoOutput),
    async name => {
      const { code, left } = await attempt(name, bound)
      return (code !== 'AAR_LIMIT_EXCEEDED' || Object.values(left).some(Boolean)) && `${code}`
    },
  )
}

forEach(
  'overwrite: false keeps a file',
  where(all, ({ writes, extracts }) => writes || extracts),
  async name => {
    const before = all[name].extracts ? { out: null, 'out/a': 'old' } : { out: file('old').toString() }
    const [kept, fresh] = [await attempt(name, { overwrite: false }, before), await attempt(name, { overwrite: false })]
    if (kept.code !== 'EEXIST' || JSON.stringify(kept.left) !== JSON.stringify(before)) return `${kept.error}`
    if ((await attempt(name, { overwrite: 'false' })).code !== INVALID) return 'it took a string'
    return fresh.error ?? (!('out' in fresh.left) && 'it wrote nothing')
  },
)

t.test('overwrite: false on extraction changes nothing that was there, and the last of a name still wins', async t => {
  const before = { d: null, 'd/kept': 'old', ...Object.fromEntries([...'flhmx'].map(name => [name, 'old'])) }
  const out = scratch(t, before)
  const failed = []
  const entries = [directory('d', mode(0o700)), file('d/kept'), file('d/new', '1'), file('d/new', '2'), file('f')]
  entries.push(symlink('l', 'f'), hardlink('h', 'd/new'), entry('F', 'm', mode(0o700)), directory('x'))
  const modes = () => ['d', 'm'].map(name => modeOf(join(out, name)))
  const was = modes()
  const filter = { extractFail: ({ path }, { code }) => failed.push(`${path} ${code}`) }
  await aar.extractArchive(archive(...entries), out, { overwrite: false, filter })
  t.same([contents(out), modes()], [{ ...before, 'd/new': '2' }, was])
  t.same(
    failed,
    ['d/kept', ...'flhmx'].map(path => `${path} EEXIST`),
  )
})

t.test('overwrite: false covers a manifest, a file that appears meanwhile, and signing', async t => {
  const root = scratch(t, { manifest: 'old' })
  const [out, manifest] = [join(root, 'out'), join(root, 'manifest')]
  t.equal(await codeOf(aar.createArchive(tree, out, { manifest, overwrite: false })), 'EEXIST')
  t.same(contents(root), { manifest: 'old' })
  const onProgress = ({ bytesOut }) => bytesOut > 0 && fs.writeFileSync(out, 'theirs')
  t.equal(await codeOf(pipe([data], aar.createOutputStream(out, { overwrite: false, onProgress }))), 'EEXIST')
  t.same(contents(root), { manifest: 'old', out: 'theirs' })
  t.equal((await attempt('signArchive', { overwrite: false })).code, INVALID)
})

t.test('a key is refused for an archive that is not encrypted already', async t => {
  const before = { out: file('old').toString() }
  for (const options of [{ key }, { password: 'twenty bytes or even more' }, { signingKey: pair.privateKey }])
    t.match(await attempt('appendArchive', options, before), { code: INVALID, left: before })
})

t.test('options inside options are checked too', async t => {
  const reading = { key, resolveKeys: () => ({ signerPublickey: pair.publicKey }) }
  t.equal((await attempt('convertArchive', { from: { pasword: 'x' } })).code, INVALID)
  t.equal((await attempt('createDecryptStream', reading)).code, INVALID)
  t.equal((await attempt('listArchive', { limits: 100 })).code, INVALID)
  t.match((await attempt('convertArchive', { recipientPrivateKey: pair.privateKey })).error.message, /from\.recipientP/)
  t.equal(await codeOf((await aar.readEntry(plain, 'a')).bytes({ maxLength: 1 })), INVALID)
  for await (const found of aar.archiveEntries(file('a', '', xattrs({ a: 'long' })), { limits: { attributeSize: 4 } }))
    t.equal(await codeOf(found.xattrs()), 'AAR_LIMIT_EXCEEDED')
})

t.test('what programs share between jobs still works', async t => {
  const out = join(scratch(t), 'out')
  const { publicKey, privateKey } = pair
  const keys = { recipientPublicKey: publicKey, recipientPrivateKey: privateKey }
  const shared = { ...keys, signingKey: privateKey, signerPublicKey: publicKey, key: undefined }
  await aar.createArchive(tree, out, Object.create(shared))
  t.equal((await aar.readPrologue(out)).profile, 4, 'inherited options count')
  t.equal((await aar.listArchive(out, shared)).length, 2)
  t.equal((await aar.readEntry(archive(plain, file('b')), 'b', { maxOutputLength: 1 })).header.size, 1)
  t.equal(
    await codeOf(aar.createArchive(tree, out, { key: undefined, profile: 1 })),
    INVALID,
    'profile insists on a key',
  )
})

t.test('values of the wrong type are named', async t => {
  const cases = [
    [() => aar.createConvertStream({ removeFields: 1 }), /^removeFields must be .* not a number$/],
    [() => aar.encodeACL([{ type: 1 }]), /^An ACL entry must be \{ type, flags/],
    [() => aar.setWorkerFile(1), /^The worker's file must be a path, not a number$/],
    [() => aar.setWorkerFile(join(tree, 'missing')), /^The worker's file .*missing does not exist$/],
  ]
  for (const [run, message] of cases) t.match(await failureOf(run), { code: INVALID, message })
})
