import t from 'tap'
import { ArchiveError, createDmgStream } from 'aar-stream'
import { collect, mixed, seeded } from '../support/data.js'
import { buildDmg, diskOf, samplePartitions, withStored } from '../support/dmg.js'

const MUTANTS = 250

const partitions = withStored(samplePartitions(mixed))
const disk = diskOf(partitions)
const image = buildDmg(partitions)
const dataLength = image.indexOf('<?xml')

const refusals = ['AAR_CORRUPT', 'AAR_UNSUPPORTED', 'AAR_UNKNOWN_FORMAT', 'AAR_LIMIT_EXCEEDED']

/** Flips a bit, or sets a byte or an aligned word to a value at an edge. */
function mutate(bytes, { below, pick }) {
  const offset = below(bytes.length - 3)
  const how = below(3)
  if (how === 0) bytes[offset] ^= 1 << below(8)
  else if (how === 1) bytes[offset] = pick([0, 1, 2, 0x7f, 0x80, 0xff])
  else bytes.writeUInt32BE(pick([0, 1, 2, 512, 0x7ffffffe, 0x80000007, 0xffffffff]), offset & ~3)
  return bytes
}

function mutateFile(start, end) {
  return random => {
    const mutant = Buffer.from(image)
    mutate(mutant.subarray(start, end), random)
    return mutant
  }
}

const targets = {
  data: mutateFile(0, dataLength),
  'property list': mutateFile(dataLength, -512),
  trailer: mutateFile(-512),
  'block tables': random => {
    const target = random.below(partitions.length)
    return buildDmg(partitions, { editTable: (bytes, index) => index === target && mutate(bytes, random) })
  },
}

for (const [name, mutantOf] of Object.entries(targets)) {
  t.test(`a mutant of the ${name} gives the same disk or a refusal`, async t => {
    const random = seeded(name)
    const wrong = []
    let refused = 0
    for (let mutant = 0; mutant < MUTANTS; mutant++) {
      try {
        if (!(await collect(createDmgStream(mutantOf(random)))).equals(disk)) wrong.push({ mutant })
      } catch (error) {
        if (error instanceof ArchiveError && refusals.includes(error.code)) refused++
        else wrong.push({ mutant, error })
      }
    }
    t.same(wrong, [])
    t.ok(refused > MUTANTS / 20, `${refused} of ${MUTANTS} were refused`)
  })
}
