import assert from 'node:assert/strict'
import { createDmgStream } from '#lib/index.js'
import { openEncryptedImage } from '#lib/dmg/encrypted.js'
import { openImageRanges } from '#lib/dmg/reader.js'
import { StageContext } from '#lib/streams/context.js'
import { openSource } from '#lib/streams/random-access.js'
import { collect, mixed } from '../../support/data.js'
import { buildDmg, diskOf, encryptDmg, samplePartitions, withStored } from '../../support/dmg.js'
import { agree, anyRefusal, BAD_INPUT, MAX_OUTPUT, options, outcomeOf } from '../outcome.js'

const partitions = withStored(samplePartitions(mixed))
const disk = diskOf(partitions)
const tables = []
const image = buildDmg(partitions, { editTable: bytes => tables.push(bytes) })
const listStart = image.indexOf('<?xml')
const list = image.toString('utf8', listStart, image.length - 512)

const read = mutant => collect(createDmgStream(mutant, options))

/** The checksums cover all of the disk. */
const readSameDisk = async mutant => assert.ok((await read(mutant)).equals(disk), 'another disk was accepted')

const withTable = (table, index, checksums) => {
  const editXml = xml => {
    let seen = 0
    return xml.replace(/(?<=<data>)[^<]*/g, text => (seen++ === index ? table.toString('base64') : text))
  }
  return buildDmg(partitions, { editXml, checksums })
}

const uncheckedTables = []
buildDmg(partitions, { checksums: false, editTable: bytes => uncheckedTables.push(bytes) })

const withNoSize = table =>
  buildDmg(partitions, {
    checksums: false,
    editXml: xml => xml.replace(/(?<=<data>)[^<]*/, table.toString('base64')),
    editTrailer: bytes => bytes.fill(0, 492, 500),
  })

async function readInBothWays(mutant) {
  const ranged = await outcomeOf(async () => {
    const reader = await openImageRanges(await openSource(mutant), new StageContext(options))
    const bytes = await reader.read(0, MAX_OUTPUT)
    await reader.verify()
    return bytes
  })
  agree(await outcomeOf(() => read(mutant)), ranged, anyRefusal)
}

async function decrypt(mutant) {
  const context = new StageContext({ limits: { passwordIterations: 1000 } })
  const reader = await openEncryptedImage(await openSource(mutant), Buffer.from('right'), context)
  assert.equal((await reader.read(0, reader.size)).length, reader.size)
}

export const dmgTargets = {
  'DMG ranges': { originals: [image], check: readInBothWays },
  'DMG tables, no size': { originals: [uncheckedTables[0]], check: table => readInBothWays(withNoSize(table)) },
  'DMG encryption': {
    originals: ['3des', 'aes'].map(wrap =>
      encryptDmg(mixed(40), { passwords: ['other', null, 'right'], wrap, blockSize: 32 }),
    ),
    codes: [...BAD_INPUT, 'AAR_WRONG_KEY'],
    check: decrypt,
  },
  'DMG data': {
    originals: [image.subarray(0, listStart)],
    check: data => readSameDisk(Buffer.concat([data, image.subarray(listStart)])),
  },
  'DMG property list': {
    originals: [Buffer.from(list)],
    check: xml => readSameDisk(buildDmg(partitions, { editXml: () => xml })),
  },
  'DMG trailer': {
    originals: [image.subarray(-512)],
    check: trailer => readSameDisk(Buffer.concat([image.subarray(0, -512), trailer])),
  },
  'DMG tables': { originals: tables, check: (table, index) => readSameDisk(withTable(table, index, true)) },
  'DMG tables, no checksums': {
    originals: uncheckedTables,
    check: (table, index) => read(withTable(table, index, false)),
  },
}
