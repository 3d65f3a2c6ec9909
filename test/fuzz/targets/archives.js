import assert from 'node:assert/strict'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as aar from '#lib/index.js'
import { inRandomChunks } from '../../support/data.js'
import {
  archiveOf,
  nestedArchive,
  sampleAcl,
  sampleArchive,
  sampleEntries,
  sampleXattrs,
} from '../../support/samples.js'
import { gather, through } from '../../support/streams.js'
import { agree, BAD_INPUT, options, outcomeOf } from '../outcome.js'

const singles = await Promise.all(sampleEntries.map(entry => archiveOf([entry])))

/** Each is one changed byte, or one rule, away from the canary. */
const nearMisses = await Promise.all(
  [
    [{ path: '.-/canary', data: 'x' }, { path: 'a/./../canary', data: 'x' }],
    [{ path: 'up', linkTarget: '.-' }, { path: 'uq/canary', data: 'x' }, { path: 'uo', type: 'directory', mode: 0 }],
    [{ path: 'a/up', linkTarget: '..' }, { path: 'far', linkTarget: 'a/up/..' }, { path: 'far', data: 'x' }],
    [{ path: 'hard', type: 'hardlink', linkTarget: '.-/canary' }, { path: 'hard', data: 'x', mode: 0o777 }],
    [{ path: 'planted/canary', data: 'x' }, { path: 'planted', type: 'directory', mode: 0o700 }],
  ].map(archiveOf),
) // prettier-ignore

const getters = Object.entries(Object.getOwnPropertyDescriptors(aar.Header.prototype)).filter(([, { get }]) => get)

async function readEverything(records) {
  for await (const entry of aar.entries(records)) {
    for (const [name] of getters) void entry.header[name]
    JSON.stringify(entry.header)
    await outcomeOf(() => entry.bytes())
    await outcomeOf(() => entry.xattrs())
    await outcomeOf(() => entry.acl())
  }
}

function remove(path) {
  const stats = fs.lstatSync(path)
  if (!stats.isDirectory()) return fs.unlinkSync(path)
  fs.chmodSync(path, 0o700)
  for (const name of fs.readdirSync(path, 'buffer')) remove(Buffer.concat([path, Buffer.from('/'), name]))
  fs.rmdirSync(path)
}

/** `out` lies deep, so that even a path that got past the rules would stay in the scratch folder. */
async function extractBesideCanary(mutant) {
  const scratch = fs.mkdtempSync(join(tmpdir(), 'aar-fuzz-'))
  const parents = [scratch, join(scratch, 'a'), join(scratch, 'a/b')]
  const [out, canary] = ['out', 'canary'].map(name => join(parents.at(-1), name))
  fs.mkdirSync(out, { recursive: true })
  fs.writeFileSync(canary, 'alive')
  fs.symlinkSync('..', join(out, 'planted'))
  const surroundings = () => ({
    stats: [...parents, canary]
      .map(path => fs.lstatSync(path))
      .map(({ mode, nlink, mtimeMs }) => [mode, nlink, mtimeMs]),
    names: parents.map(path => fs.readdirSync(path)),
    canary: fs.readFileSync(canary, 'utf8'),
  })
  const before = surroundings()
  try {
    const filter = { extractFail() {} }
    await gather(mutant, aar.createDecodeStream(), aar.createExtractStream(out, { ...options, filter }))
  } catch (error) {
    if (!error.syscall) throw error
  } finally {
    const after = surroundings()
    const temporary = fs.readdirSync(out).filter(name => name.startsWith('.aar-'))
    remove(Buffer.from(scratch))
    assert.deepEqual([after, temporary], [before, []])
  }
}

const convert = conversion => mutant =>
  through(
    mutant,
    aar.createDecodeStream(),
    aar.createConvertStream({ ...options, ...conversion }),
    aar.createEncodeStream(),
  )

export const archiveTargets = {
  headers: {
    originals: [sampleArchive, ...singles],
    async check(mutant) {
      const records = await gather(inRandomChunks(mutant, mutant.length), aar.createDecodeStream())
      await readEverything(records)
      agree(await archiveOf(records), mutant)
    },
  },
  'XAT blobs': { originals: [aar.encodeXAT(sampleXattrs)], check: mutant => aar.parseXAT(mutant) },
  'ACL blobs': {
    originals: [aar.encodeACL([...sampleAcl, ...sampleAcl])],
    check: mutant => aar.encodeACL(aar.parseACL(mutant)),
  },
  convert: {
    originals: [sampleArchive, ...singles],
    check: convert({ insertFields: 'SIZ,CKS,SH1,IDX,IDZ', removeFields: 'XAT,UID', rename: path => `new/${path}` }),
  },
  'nested sections': { originals: [nestedArchive], check: convert({ flatten: true }) },
  extractor: {
    originals: [sampleArchive, sampleArchive, nestedArchive, ...singles.slice(1, 5), ...nearMisses],
    codes: [...BAD_INPUT, 'AAR_UNSAFE_PATH'],
    check: extractBesideCanary,
  },
}
