// A second, plain writer of profile 1, for archives that are authentic but that our own writer would never make.
import { createCipheriv, createHash, createHmac, hkdfSync } from 'node:crypto'

const u32 = value => Buffer.from(Uint32Array.of(value).buffer)
const u64 = value => Buffer.from(BigUint64Array.of(BigInt(value)).buffer)
const join = (...parts) => Buffer.concat(parts.map(part => Buffer.from(part)))
const kdf = (secret, info, length, salt = '') => Buffer.from(hkdfSync('sha256', secret, salt, info, length))
const crypt = (key, data) => createCipheriv('aes-256-ctr', key.subarray(32, 64), key.subarray(64)).update(data)
const mac = (key, associated, data) =>
  createHmac('sha256', key.subarray(0, 32))
    .update(join(associated, data, u64(associated.length)))
    .digest()

/** One cluster of `segments`, each `{ raw }` and any of `stored`, `rawSize`, `storedSize` and `checksum` to override. */
export function buildArchive(key, segments, root = {}) {
  const start = join('AEA1', u32(1), u32(0))
  const salt = Buffer.alloc(32, 7)
  const main = kdf(key, join('AEA_AMK', u32(1)), 32, salt)
  const cluster = kdf(main, join('AEA_CK', u32(0)), 32)

  const table = Buffer.alloc(32 * 40)
  const macs = Buffer.alloc(32 + 32 * 32)
  const body = segments.map(
    ({ raw, stored = raw, rawSize = raw.length, storedSize = stored.length, checksum }, row) => {
      const segmentKey = kdf(cluster, join('AEA_SK', u32(row)), 80)
      const ciphertext = crypt(segmentKey, stored)
      table.set(join(u32(rawSize), u32(storedSize), checksum ?? createHash('sha256').update(raw).digest()), row * 40)
      macs.set(mac(segmentKey, '', ciphertext), 32 + row * 32)
      return ciphertext
    },
  )
  const headerKey = kdf(cluster, 'AEA_CHEK', 80)
  const link = mac(headerKey, macs, crypt(headerKey, table))
  const rest = join(crypt(headerKey, table), macs, ...body)

  const { rawSize = join(...segments.map(({ raw }) => raw)).length, containerSize = 156 + rest.length } = root
  const { segmentSize = 16_384, segmentsPerCluster = 32, letter = 'z', checksum = 2 } = root
  const sizes = join(u64(rawSize), u64(containerSize), u32(segmentSize), u32(segmentsPerCluster))
  const rootKey = kdf(main, 'AEA_RHEK', 80)
  const rootHeader = crypt(rootKey, join(sizes, letter, [checksum], Buffer.alloc(22)))
  return join(start, salt, mac(rootKey, link, rootHeader), rootHeader, link, rest)
}
