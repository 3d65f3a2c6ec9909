// Very regular inputs, on which one poor choice by an encoder repeats thousands of times.
import { noise, prose, seeded } from './data.js'

/** Calls `write(bytes, offset, index)` for each record. There is room past the end for the last one. */
function records(length, width, write, template = 0) {
  const bytes = Buffer.alloc(length + width, template)
  for (let index = 0; index * width < length; index++) write(bytes, index * width, index)
  return bytes.subarray(0, length)
}

function joined(length, part) {
  const parts = []
  for (let size = 0; size < length; size += parts.at(-1).length) parts.push(Buffer.from(part(parts.length)))
  return Buffer.concat(parts, length)
}

/** Each kind takes a length and one parameter, and has a list of parameters that are worth trying. */
export const regularKinds = {
  'one byte': [[0, 97], (length, byte) => Buffer.alloc(length, byte)],
  period: [[2, 3, 7, 16, 100, 1000, 2359, 4096, 70_000], (length, period) => Buffer.alloc(length, noise(period))],
  'text period': [[45, 700, 5000], (length, period) => Buffer.alloc(length, prose(period))],
  'equal runs': [
    [4, 5, 8, 16, 37, 100, 256, 1000, 4096, 10_000],
    (length, run) => joined(length, index => Buffer.alloc(run, index)),
  ],
  'random runs': [
    [8, 30, 300, 5000],
    (length, maxRun) => {
      const { below } = seeded('runs')
      return joined(length, () => Buffer.alloc(1 + below(maxRun), below(256)))
    },
  ],
  'runs of few bytes': [
    [8, 30, 300, 5000],
    (length, maxRun) => {
      const { below } = seeded('runs')
      return joined(length, () => Buffer.alloc(1 + below(maxRun), below(4)))
    },
  ],
  'growing runs': [[2, 26], (length, bytes) => joined(length, index => Buffer.alloc(index + 1, index % bytes))],
  counter: [
    [4, 8, 12, 16, 64, 512],
    (length, width) => records(length, width, (bytes, offset, index) => bytes.writeUInt32LE(index, offset)),
  ],
  'big-endian counter': [
    [4, 8, 24],
    (length, width) => records(length, width, (bytes, offset, index) => bytes.writeUInt32BE(index * 3, offset)),
  ],
  'numbered records': [
    [8, 20, 48, 128, 1000, 4096],
    (length, width) =>
      records(length, width, (bytes, offset, index) => bytes.writeUInt32LE(index, offset), noise(width)),
  ],
  relocations: [
    [1, 16, 4000],
    (length, maxStep) => {
      const { below } = seeded('relocations')
      let target = 0x1000
      return records(length, 24, (bytes, offset, index) => {
        bytes.writeUInt32LE(0x200000 + 8 * index, offset)
        bytes.writeUInt32LE(8, offset + 8)
        bytes.writeUInt32LE((target += 16 * (1 + below(maxStep))), offset + 16)
      })
    },
  ],
  floats: [
    [1, 10],
    (length, divisor) => records(length, 8, (bytes, offset, index) => bytes.writeDoubleLE(index / divisor, offset)),
  ],
  numbers: [[0, 8, 20], (length, width) => joined(length, index => `${String(index).padStart(width, '0')}\n`)],
  'log lines': [
    [1, 5, 100],
    (length, hosts) => {
      const { below } = seeded('log')
      const time = index => new Date(index * 1000).toISOString()
      return joined(length, index => `${time(index)} host-${below(hosts)} GET /items/${index} 200 OK\n`)
    },
  ],
  sparse: [
    [6, 20, 100, 1000, 20_000],
    (length, maxGap) => {
      const { below } = seeded('sparse')
      return joined(length, () => Buffer.alloc(1 + below(maxGap)).fill(1 + below(255), 0, 1))
    },
  ],
  'sparse flags': [
    [6, 20, 100, 1000],
    (length, maxGap) => {
      const { below } = seeded('sparse')
      return joined(length, () => Buffer.alloc(1 + below(maxGap)).fill(1, 0, 1))
    },
  ],
  'padded names': [
    [16, 64, 512],
    (length, width) => {
      const { pick } = seeded('names')
      const names = prose(3000).toString().split(' ')
      return records(length, width, (bytes, offset) => bytes.write(pick(names), offset))
    },
  ],
  'shuffled rows': [
    [4, 8, 32, 200],
    (length, width) => {
      const { pick } = seeded('rows')
      const rows = Array.from({ length: 16 }, (_, index) => noise(width, index))
      return joined(length, () => pick(rows))
    },
  ],
  'recurring values': [
    [4, 5, 6, 8, 12],
    (length, width) => {
      const { below } = seeded('values')
      const values = noise(2048 * width)
      return records(length, width, (bytes, offset) => {
        const start = below(2048) * width
        values.copy(bytes, offset, start, start + width)
      })
    },
  ],
  'edited copies': [
    [50, 1000, 30_000],
    (length, period) => {
      const { below } = seeded('edits')
      const text = prose(period)
      return joined(length, () => {
        for (let edits = 1 + (period >> 9); edits > 0; edits--) text[below(period)] = 97 + below(26)
        return text
      })
    },
  ],
  declarations: [
    [2, 3, 6],
    (length, fields) => {
      const { pick } = seeded('declarations')
      const words = prose(200).toString().split(' ')
      const choices = Array.from({ length: fields }, (_, field) => words.slice(3 * field, 3 * field + 3))
      const parameters = () => choices.map(names => `const struct ${pick(names)} *value`).join(', ')
      return joined(length, () => `extern int ${pick(words)}(${parameters()});\n`)
    },
  ],
  alphabet: [[2, 4, 16], (length, size) => noise(length).map(byte => 65 + (byte % size))],
}

export const regularData = (kind, parameter, length) => regularKinds[kind][1](length, parameter)
