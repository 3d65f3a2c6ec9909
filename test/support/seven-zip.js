// 7-Zip has decoders of its own for LZFSE and LZVN, but only inside a disk image. This wraps a stream in one.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { inChunksOf } from './data.js'
import { readBlocks } from './lzfse-blocks.js'

const SECTOR = 512
const LZFSE_CHUNK = 0x80000007
const LAST_CHUNK = 0xffffffff
const LZVN_END = Buffer.from([0x06, 0, 0, 0, 0, 0, 0, 0])

function lzvnBlock(instructions, rawSize) {
  const header = Buffer.alloc(12, 'bvxn')
  header.writeUInt32LE(rawSize, 4)
  header.writeUInt32LE(instructions.length, 8)
  return Buffer.concat([header, instructions])
}

/** The same bytes as a stored block holds, in a kind of block that 7-Zip reads. */
function literalBlock(bytes) {
  if (bytes.length === 0) return bytes
  const opcode = ({ length }) => Buffer.from(length < 16 ? [0xe0 + length] : [0xe0, length - 16])
  const instructions = [...inChunksOf(bytes, 271)].flatMap(run => [opcode(run), run])
  return lzvnBlock(Buffer.concat([...instructions, LZVN_END]), bytes.length)
}

/** Zeros, but for a magic and some big-endian numbers by offset. A 64-bit field is given by its low half. */
function record(size, magic, fields) {
  const bytes = Buffer.alloc(size)
  bytes.write(magic)
  for (const [offset, value] of Object.entries(fields)) bytes.writeUInt32BE(value, Number(offset))
  return bytes
}

function diskImage(chunk, sectors) {
  const { length } = chunk
  const table = record(284, 'mish', {
    ...{ 4: 1, 20: sectors, 200: 2 },
    ...{ 204: LZFSE_CHUNK, 224: sectors, 240: length },
    ...{ 244: LAST_CHUNK, 256: sectors, 272: length },
  })
  const xml = Buffer.from(
    '<?xml version="1.0" encoding="UTF-8"?>\n<plist version="1.0"><dict><key>resource-fork</key><dict><key>blkx</key>' +
      `<array><dict><key>Name</key><string>x</string><key>Data</key><data>${table.toString('base64')}</data></dict>` +
      '</array></dict></dict></plist>',
  )
  const fields = { 4: 4, 8: 512, 12: 1, 36: length, 220: length, 228: xml.length, 488: 1, 496: sectors }
  return Buffer.concat([chunk, xml, record(512, 'koly', fields)])
}

/** Throws unless 7-Zip exits with 0: it often prints the right bytes for a stream that it finds malformed. */
function decodeBlocks(blocks, size) {
  const padding = Buffer.alloc(SECTOR - (size % SECTOR))
  const chunk = Buffer.concat([...blocks, literalBlock(padding), Buffer.from('bvx$')])
  const directory = mkdtempSync(join(tmpdir(), 'aar-7zip-'))
  try {
    const file = join(directory, 'image.dmg')
    writeFileSync(file, diskImage(chunk, (size + padding.length) / SECTOR))
    const disk = execFileSync('7zz', ['x', '-tdmg', '-so', file], { maxBuffer: Infinity, stdio: 'pipe' })
    return disk.subarray(0, -padding.length)
  } finally {
    rmSync(directory, { recursive: true })
  }
}

const readableBlock = ({ magic, bytes }) => (magic === 'bvx-' ? literalBlock(bytes.subarray(8)) : bytes)

/** The same LZFSE stream with no stored blocks, which Apple reads and 7-Zip does not. */
export const withoutStoredBlocks = stream =>
  Buffer.concat([...readBlocks(stream).map(readableBlock), Buffer.from('bvx$')])

export function decodeLzfseWith7Zip(stream) {
  const blocks = readBlocks(stream)
  const size = blocks.reduce((sum, { rawSize }) => sum + rawSize, 0)
  return decodeBlocks(blocks.map(readableBlock), size)
}

export const decodeLzvnWith7Zip = (instructions, size) => decodeBlocks([lzvnBlock(instructions, size)], size)
