import type { ByteQueue } from '../streams/byte-queue.js'

/** What the first bytes of an input can show it to be. The last five are named only to be refused. */
export type Signature =
  | 'pbz'
  | 'lzfse'
  | 'lz4'
  | 'lzbitmap'
  | 'xz'
  | 'gzip'
  | 'zlib'
  | 'bzip2'
  | 'archive'
  | 'encrypted'
  | 'lz4-frame'
  | 'zip'
  | 'xar'
  | 'html'

/** Enough to tell every signature but that of a page that starts with white space. */
const SIGNATURE_SIZE = 8
const PAGE_SIGNATURE_SIZE = 64

const magicsOf: Partial<Record<Signature, string[]>> = {
  lzfse: ['bvx2', 'bvxn', 'bvx-', 'bvx1', 'bvx$'],
  lz4: ['bv41', 'bv4-', 'bv4$'],
  pbz: ['pbz'],
  lzbitmap: ['ZBM'],
  xz: ['\xfd7zXZ\0'],
  gzip: ['\x1f\x8b'],
  bzip2: ['BZh'],
  archive: ['AA01', 'YAA1'],
  encrypted: ['AEA1'],
  'lz4-frame': ['\x04\x22\x4d\x18'],
  zip: ['PK\x03\x04', 'PK\x05\x06'],
  xar: ['xar!'],
}
const magics = Object.entries(magicsOf).flatMap(([signature, starts]) =>
  starts.map(start => ({ signature: signature as Signature, start })),
)

/** Two bytes that name deflate, ask for no dictionary and divide by 31. No encoder starts raw deflate that way. */
function hasZlibHeader(head: Buffer): boolean {
  const header = head.length < 2 ? 0 : head.readUInt16BE()
  return (header & 0x8f20) === 0x0800 && header % 31 === 0
}

export function signatureOf(head: Buffer): Signature | undefined {
  const text = head.toString('latin1', 0, PAGE_SIGNATURE_SIZE)
  for (const { signature, start } of magics) if (start[0] === text[0] && text.startsWith(start)) return signature
  if (hasZlibHeader(head)) return 'zlib'
  return /^(\xef\xbb\xbf)?\s*<(!doc|!--|html|head|body|\?xml|error)/i.test(text) ? 'html' : undefined
}

/** Whether a whole input is the start of a magic, and so more likely cut than foreign. */
export function isCutMagic(input: Buffer): boolean {
  const text = input.toString('latin1', 0, SIGNATURE_SIZE)
  return text === 'x' || magics.some(({ start }) => start !== text && start.startsWith(text))
}

/** The start of the input, still unread: no more of it than is needed, since the rest may be slow to come. */
export async function peekSignature(input: ByteQueue): Promise<Buffer> {
  const head = await input.peek(SIGNATURE_SIZE)
  return /^(\xef\xbb\xbf|\s)/.test(head.toString('latin1')) ? input.peek(PAGE_SIGNATURE_SIZE) : head
}
