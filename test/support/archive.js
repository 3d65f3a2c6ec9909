// Builds archives byte by byte, with none of the library's code.

function littleEndian(value, width) {
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)))
  return bytes.subarray(0, width)
}

const field = (name, ...values) => Buffer.concat([Buffer.from(name, 'latin1'), ...values])

export const uint = (key, value, width = 4) => field(key + width, littleEndian(value, width))
export const string = (key, value) => field(`${key}P`, littleEndian(Buffer.byteLength(value), 2), Buffer.from(value))
export const time = (key, seconds, nanoseconds = 0) =>
  field(`${key}T`, littleEndian(seconds, 8), littleEndian(nanoseconds, 4))
export const hash = (key, bytes) => field(key + { 4: 'F', 20: 'G', 32: 'H', 48: 'I', 64: 'J' }[bytes.length], bytes)
export const blob = (key, data) => ({
  field: field(`${key}B`, littleEndian(Buffer.byteLength(data), 4)),
  data: Buffer.from(data),
})
export const letter = (key, character) => uint(key, character.charCodeAt(0), 1)

/** One entry from its fields, with the data of its blobs after the header. */
export function rawEntry(fields, magic = 'AA01') {
  const header = Buffer.concat(fields.map(part => part.field ?? part))
  return Buffer.concat([
    Buffer.from(magic),
    littleEndian(header.length + 6, 2),
    header,
    ...fields.flatMap(part => part.data ?? []),
  ])
}

export const entry = (type, path, ...fields) => rawEntry([letter('TYP', type), string('PAT', path), ...fields])
export const file = (path, data = path, ...fields) => entry('F', path, blob('DAT', data), ...fields)
export const directory = (path, ...fields) => entry('D', path, ...fields)
export const symlink = (path, target, ...fields) => entry('L', path, string('LNK', target), ...fields)
export const hardlink = (path, target) => entry('H', path, string('LNK', target))
export const mode = bits => uint('MOD', bits, 2)
export const section = (operation, data) => rawEntry([letter('TYP', 'M'), letter('YOP', operation), blob('DAT', data)])

export function xattrs(attributes) {
  const records = Object.entries(attributes).map(([name, value]) =>
    Buffer.concat([Buffer.from(`${name}\0`), Buffer.from(value)]),
  )
  return blob('XAT', Buffer.concat(records.flatMap(record => [littleEndian(record.length + 4, 4), record])))
}

export const archive = (...entries) => Buffer.concat(entries)
