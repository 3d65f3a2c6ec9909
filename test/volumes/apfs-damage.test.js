import t from 'tap'
import { longs, setChecksum, struct, TYPE } from '../support/apfs-objects.js'
import { manyEntries, rootOf, sampleEntries, volumesOf } from '../support/apfs-reading.js'
import { RECORD } from '../support/apfs-records.js'
import { buildApfs, objectsIn } from '../support/apfs.js'

const volumes = [{ entries: sampleEntries }]
const valid = buildApfs(volumes, { recordsPerNode: 8 })
const objects = objectsIn(valid)

const find = (type, subtype = 0) => objects.find(object => object.type === type && object.subtype === subtype)
const [superblock, volume] = [find(TYPE.container), find(TYPE.volume)]
const [root, leaf, map] = [
  find(TYPE.root, TYPE.fileTree),
  find(TYPE.node, TYPE.fileTree),
  find(TYPE.root, TYPE.objectMap),
]
const checkpoint = objects.findLast(({ bytes }) => bytes.equals(superblock.bytes))

/** Where the first two values of a root with few children lie. */
const [FIRST_CHILD, SECOND_CHILD] = [4096 - 40 - 8, 4096 - 40 - 16]

function withFields({ number }, ...fields) {
  const disk = Buffer.from(valid)
  setChecksum(struct(disk.subarray(number * 4096, (number + 1) * 4096), ...fields))
  return disk
}

const withFlippedBit = ({ number }, disk = Buffer.from(valid)) => ((disk[number * 4096 + 2000] ^= 1), disk)

const withRecords = (editRecords, entries = sampleEntries) =>
  buildApfs([{ entries }], { editRecords, blocksPerExtent: 1 })
const withRecord = (type, edit) =>
  withRecords(records =>
    edit(
      records.findLast(record => record.type === type),
      records,
    ),
  )
const withValue = (type, ...fields) => withRecord(type, ({ value }) => struct(value, ...fields))
const withInode = (id, ...fields) =>
  withRecords(records =>
    struct(records.find(record => record.id === id && record.type === RECORD.inode).value, ...fields),
  )

/** Gives each file of the list the size that `sizeOf` returns for its index. */
const withSizes = (entries, sizeOf) =>
  withRecords(records => {
    const files = records.filter(({ id, type }) => type === RECORD.inode && id >= 16n)
    files.forEach(({ value }, index) => struct(value, [value.length - 40, 8, sizeOf(index)]))
  }, entries)
const clones = Array.from({ length: 8 }, (_, index) => ({ path: `${index}`, cloneOf: 'file' }))
const file = { path: 'file', data: 'some contents' }

const refusals = {
  AAR_UNSUPPORTED: [
    [/Fusion/, withFields(superblock, [64, 8, 0x102])],
    [/Fusion/, withFields(checkpoint, [64, 8, 0x102])],
    [/pre-release/, withFields(superblock, [64, 8, 1])],
    [/not contiguous/, withFields(superblock, [104, 4, 0x80000004])],
  ],
  AAR_TRUNCATED: [
    [/superblock/, valid.subarray(0, 38)],
    [/superblock/, valid.subarray(0, 4000)],
    [/container/, valid.subarray(0, -1)],
    [
      /container/,
      buildApfs(volumes, {
        missingBlocks: 1000,
        editRecords: records => struct(records.find(({ type }) => type === RECORD.extent).value, [8, 8, 900]),
      }),
    ],
  ],
  AAR_CORRUPT: [
    [/block size is 5000/, withFields(superblock, [36, 4, 5000])],
    [/superblock has a wrong checksum/, withFlippedBit(superblock)],
    [/of a volume, has a wrong checksum/, withFlippedBit(volume)],
    [/of an object map, has a wrong checksum/, withFlippedBit(map)],
    [/of a file-system tree, has a wrong checksum/, withFlippedBit(leaf)],
    [/checkpoint area, at block 1, does not fit/, withFields(superblock, [104, 4, 0x7fffffff])],
    [/lists a volume twice/, withFields(checkpoint, [192, 8, checkpoint.bytes.readUInt32LE(184)])],
    [/not a volume's superblock/, withFields(volume, [32, 4, 'APSC'])],
    [/holds object 77/, withFields(leaf, [8, 8, 77])],
    [/object 77 is missing/, withFields(root, [FIRST_CHILD, 8, 77])],
    [/is missing from its object map/, withFields(map, [4096 - 40 - 16, 4, 1])],
    [/leads to block \d+ twice/, withFields(root, [FIRST_CHILD, 8, root.bytes.readUInt32LE(8)])],
    [/leads to block \d+ twice/, withFields(root, [SECOND_CHILD, 8, root.bytes.readUInt32LE(FIRST_CHILD)])],
    [/has level 1, expected 0/, withFields(leaf, [34, 2, 1])],
    [/wrong kind of node/, withFields(leaf, [32, 2, 6])],
    [/table that does not fit/, withFields(leaf, [36, 4, 0xffffffff])],
    [/record that does not fit/, withFields(leaf, [56, 2, 5000])],
    [/record that does not fit/, withFields(leaf, [60, 2, 5000])],
    [/record that is too short/, withFields(leaf, [58, 2, 7])],
    [/records that overlap/, withFields(leaf, [58, 2, 3000], [66, 2, 3000])],
    [/an extent, at block 1000000, does not fit/, withValue(RECORD.extent, [8, 8, 1_000_000])],
    [/extents that overlap/, withRecord(RECORD.extent, (record, records) => records.push(record))],
    [/declares \d+ bytes/, withSizes([file], () => 2n ** 63n)],
    [/many different sizes/, withSizes([file, ...clones], index => index + 1)],
    [/has two records/, withRecord(RECORD.inode, (record, records) => records.push(record))],
    [/two attributes with the same name/, withRecord(RECORD.attribute, (record, records) => records.push(record))],
    [/inode 999, which does not exist/, withValue(RECORD.entry, [0, 8, 999])],
    [/name with no terminator/, withRecord(RECORD.entry, ({ key }) => key.fill(1, key.length - 1))],
    [/is too short/, withRecord(RECORD.entry, record => (record.value = longs(2)))],
    [/is too short/, withValue(RECORD.inode, [92, 2, 0xffff])],
    [/is too short/, withValue(RECORD.attribute, [2, 2, 0xffff])],
    [/where its attribute is stored/, withValue(RECORD.attribute, [0, 2, 0])],
    [/no root directory/, withInode(2n, [80, 2, 0o100644])],
    [/symbolic link with no target/, withInode(16n, [80, 2, 0o120755])],
    [/has entries, but is not a directory/, withInode(17n, [80, 2, 0o100644])],
  ],
}

for (const [code, cases] of Object.entries(refusals)) {
  t.test(code, async t => {
    for (const [message, disk] of cases) await t.rejects(rootOf(disk), { code, message }, message.source)
  })
}

t.test('a checkpoint that was never completed is ignored', async t => {
  const disk = buildApfs(volumes, { staleBlockZero: true })
  t.equal((await volumesOf(disk)).length, 1)
  t.equal((await volumesOf(withFlippedBit(checkpoint, disk))).length, 0)
})

t.test('inodes that no directory lists count against the limit too', async t => {
  const dropEntries = records => records.splice(0, Infinity, ...records.filter(({ type }) => type !== RECORD.entry))
  const disk = withRecords(dropEntries, manyEntries(40))
  t.strictSame((await rootOf(disk)).children, [])
  await t.rejects(rootOf(disk, { limits: { entries: 10 } }), { code: 'AAR_LIMIT_EXCEEDED' })
})
