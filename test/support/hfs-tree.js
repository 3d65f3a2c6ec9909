// The B-trees of the HFS+ builder.
const DESCRIPTOR_SIZE = 14
const Kind = { leaf: 0xff, index: 0, header: 1 }

/** Zeros, but for big-endian numbers given as `[offset, width, value]` and bytes given as `[offset, bytes]`. */
export function struct(size, ...fields) {
  const bytes = Buffer.alloc(size)
  for (const [offset, width, value] of fields) {
    if (typeof width !== 'number') Buffer.from(width).copy(bytes, offset)
    else if (width === 8) bytes.writeBigUInt64BE(BigInt(value), offset)
    else bytes.writeUIntBE(value, offset, width)
  }
  return bytes
}

/** A bitmap of `size` bytes whose first `count` bits are set. */
export function bitmap(size, count) {
  const bytes = Buffer.alloc(size).fill(0xff, 0, Math.min(count >> 3, size))
  if (count >> 3 < size) bytes[count >> 3] = 0xff00 >> (count % 8)
  return bytes
}

function writeNode(node, { kind, height, next = 0, previous = 0, records }) {
  struct(DESCRIPTOR_SIZE, [0, 4, next], [4, 4, previous], [8, 1, kind], [9, 1, height], [10, 2, records.length]).copy(
    node,
  )
  let at = DESCRIPTOR_SIZE
  for (const [index, { key, value }] of records.entries()) {
    node.writeUInt16BE(at, node.length - 2 * (index + 1))
    at += key.copy(node, at)
    at += value.copy(node, at)
    at += at % 2
  }
  node.writeUInt16BE(at, node.length - 2 * (records.length + 1))
}

function intoNodes(records, nodeSize, recordsPerNode) {
  const nodes = []
  let room = 0
  for (const record of records) {
    const size = record.key.length + record.value.length + (record.value.length % 2) + 2
    if (size > room || nodes.at(-1).length === recordsPerNode) {
      nodes.push([])
      room = nodeSize - DESCRIPTOR_SIZE - 2
    }
    if (size > room) throw new Error(`A record of ${size} bytes does not fit a node of ${nodeSize}`)
    nodes.at(-1).push(record)
    room -= size
  }
  return nodes
}

/** A stride that visits all of `count` places, far apart. */
function strideFor(count) {
  const divisor = (left, right) => (right === 0 ? left : divisor(right, left % right))
  let stride = Math.ceil(count * 0.618)
  while (divisor(stride, count) !== 1) stride++
  return stride
}

/** The file of a tree. `records` are `{ key, value }` in key order, each key with its length field. */
export function buildTree(records, { nodeSize, recordsPerNode, scatteredLeaves, maxKeyLength, comparison = 0, flags }) {
  const nodes = []
  const leaves = []
  let height = 0
  for (let level = records; level.length > (height === 0 ? 0 : 1);) {
    const groups = intoNodes(level, nodeSize, recordsPerNode)
    const [first, stride] = [nodes.length + 1, scatteredLeaves ? strideFor(groups.length) : 1]
    const numberOf = index => (groups[index] ? first + ((index * stride) % groups.length) : 0)
    const kind = height++ === 0 ? Kind.leaf : Kind.index
    level = groups.map((records, index) => {
      const number = numberOf(index)
      nodes.push({ number, kind, height, records, next: numberOf(index + 1), previous: numberOf(index - 1) })
      if (kind === Kind.leaf) leaves.push(number)
      return { key: records[0].key, value: struct(4, [0, 4, number]) }
    })
  }
  const count = nodes.length + 1
  const header = struct(
    106,
    [0, 2, height],
    [2, 4, nodes.length],
    [6, 4, records.length],
    [10, 4, leaves[0] ?? 0],
    [14, 4, leaves.at(-1) ?? 0],
    [18, 2, nodeSize],
    [20, 2, maxKeyLength],
    [22, 4, count],
    [32, 4, nodeSize],
    [37, 1, comparison],
    [38, 4, flags],
  )
  const parts = [header, Buffer.alloc(128), bitmap(nodeSize - 256, count)]
  nodes.push({
    number: 0,
    kind: Kind.header,
    height: 0,
    records: parts.map(value => ({ key: Buffer.alloc(0), value })),
  })
  const file = Buffer.alloc(count * nodeSize)
  for (const node of nodes) writeNode(file.subarray(node.number * nodeSize, (node.number + 1) * nodeSize), node)
  return file
}
