// Builds cpio archives and xars with none of the library's code.
import { createHash } from 'node:crypto'
import { deflateSync, gzipSync } from 'node:zlib'

const octal = (value, width = 6) => value.toString(8).padStart(width, '0')
const TYPES = { file: 0o100644, directory: 0o40755, symlink: 0o120755 }

/** An odc archive of `{ name, data, type, mode, ino, nlink, mtime }`. */
export function cpio(members) {
  const parts = [...members, { name: 'TRAILER!!!', mode: 0 }].flatMap((member, index) => {
    const { name, data = '', type = 'file', mode = TYPES[type], ino = index % 2 ** 18, nlink = 1, mtime = 1e9 } = member
    const [nameBytes, bytes] = [Buffer.from(`${name}\0`), Buffer.from(data)]
    const fields = [0o70707, 0, ino, mode, 0, 0, nlink, 0].map(value => octal(value))
    return [
      Buffer.from([...fields, octal(mtime, 11), octal(nameBytes.length), octal(bytes.length, 11)].join('')),
      nameBytes,
      bytes,
    ]
  })
  return Buffer.concat(parts)
}

export function appleDouble(attributes) {
  const pairs = Object.entries(attributes).map(([name, value]) => [Buffer.from(`${name}\0`), Buffer.from(value)])
  const sizeOf = name => 4 * Math.ceil((11 + name.length) / 4)
  const head = Buffer.alloc(pairs.reduce((sum, [name]) => sum + sizeOf(name), 120))
  let [record, value] = [120, head.length]
  for (const [name, bytes] of pairs) {
    head.writeUInt32BE(value, record)
    head.writeUInt32BE(bytes.length, record + 4)
    head[record + 10] = name.copy(head, record + 11)
    record += sizeOf(name)
    value += bytes.length
  }
  head.write('0005160700020000', 'hex')
  head.writeUInt16BE(2, 24)
  for (const [index, number] of [9, 50, value - 50, 2, value, 0].entries()) head.writeUInt32BE(number, 26 + 4 * index)
  head.write('ATTR', 84)
  head.writeUInt16BE(pairs.length, 118)
  return Buffer.concat([head, ...pairs.map(([, bytes]) => bytes)])
}

const sha1 = bytes => createHash('sha1').update(bytes).digest()

/** A xar with this XML as its table. The heap starts with room for the table's checksum. */
export function xarOf(xml, heap = Buffer.alloc(0)) {
  const table = deflateSync(xml)
  const header = Buffer.alloc(28)
  header.write('xar!\0\x1c\0\x01')
  header.writeBigUInt64BE(BigInt(table.length), 8)
  header.writeBigUInt64BE(BigInt(Buffer.byteLength(xml)), 16)
  header.writeUInt32BE(1, 24)
  return Buffer.concat([header, table, sha1(table), heap])
}

export const tableOf = inner =>
  `<xar><toc><checksum style="sha1"><offset>0</offset><size>20</size></checksum>${inner}</toc></xar>`

/**
 * A xar of `{ name, data, zlib, children, before, after }`, where the last two are attributes on either side of the data.
 * `edit` may change the table.
 */
export function xar(members, edit = xml => xml) {
  const heap = []
  let [offset, id] = [20, 0]
  function store(data, zlib) {
    const stored = zlib ? deflateSync(data) : Buffer.from(data)
    const sums = `<archived-checksum style="sha1">${sha1(stored).toString('hex')}</archived-checksum><extracted-checksum style="sha1">${sha1(data).toString('hex')}</extracted-checksum>`
    const place = `<offset>${offset}</offset><length>${stored.length}</length><size>${Buffer.byteLength(data)}</size>`
    offset += heap[heap.push(stored) - 1].length
    return `${place}<encoding style="application/${zlib ? 'x-gzip' : 'octet-stream'}"/>${sums}`
  }
  const attributes = (given = {}) =>
    Object.entries(given)
      .map(([name, value]) => `<ea><name>${name}</name>${store(value)}</ea>`)
      .join('')
  function element({ name, data, zlib, children, before, after }) {
    const type = children ? 'directory' : 'file'
    const inner =
      attributes(before) +
      (children ? children.map(element).join('') : `<data>${store(data, zlib)}</data>`) +
      attributes(after)
    return `<file id="${++id}"><name>${name}</name><type>${type}</type>${inner}</file>`
  }
  return xarOf(edit(tableOf(members.map(element).join(''))), Buffer.concat(heap))
}

/** A package of one component. */
export const pkg = (members, payload = 'Payload') =>
  xar([
    { name: payload, data: gzipSync(cpio(members), { level: 1 }) },
    { name: 'PackageInfo', data: '<pkg-info format-version="2" identifier="org.example" version="1.5"/>', zlib: true },
  ])

export const xip = content =>
  xar([
    { name: 'Content', data: content },
    { name: 'Metadata', data: '<plist/>', zlib: true },
  ])
