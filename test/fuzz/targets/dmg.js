import assert from 'node:assert/strict'
import { createDmgStream } from 'aar-stream'
import { collect, mixed } from '../../support/data.js'
import { buildDmg, diskOf, samplePartitions, withStored } from '../../support/dmg.js'
import { options } from '../outcome.js'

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

export const dmgTargets = {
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
