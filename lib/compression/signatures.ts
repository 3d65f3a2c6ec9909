// The magics that a stream needs for itself: to choose a decoder, or to say what it was given instead of its format.
import { ArchiveError } from '../errors.js'
import { readLatin1, type ByteArray } from '../platform.js'
import type { ByteQueue } from '../streams/byte-queue.js'

const signatures = {
  lzfse: { magics: ['bvx2', 'bvxn', 'bvx-', 'bvx1', 'bvx$'], is: 'compressed with LZFSE' },
  lz4: { magics: ['bv41', 'bv4-', 'bv4$'], is: 'compressed with LZ4' },
  pbz: { magics: ['pbz'], is: 'compressed in pbz blocks: decompress it first' },
  lzbitmap: { magics: ['ZBM'], is: 'compressed with LZBITMAP' },
  xz: { magics: ['\xfd7zXZ\0'], is: 'compressed with LZMA (xz)' },
  gzip: { magics: ['\x1f\x8b'], is: 'compressed with gzip' },
  zlib: { magics: [], is: 'compressed with zlib' },
  bzip2: { magics: ['BZh'], is: 'compressed with bzip2' },
  archive: { magics: ['AA01', 'YAA1'], is: 'an Apple Archive that is neither compressed nor encrypted' },
  cpio: { magics: ['070707', '070701', '070702'], is: 'a cpio archive that is not compressed' },
  'binary cpio': {
    magics: ['\xc7\x71', '\x71\xc7'],
    is: 'a cpio archive in the old binary format, which is not supported',
  },
  encrypted: { magics: ['AEA1'], is: 'an Apple Encrypted Archive: decrypt it first' },
  'lz4-frame': {
    magics: ['\x04\x22\x4d\x18'],
    is: "a standard LZ4 frame, and not Apple's: open it with the lz4 command",
  },
  zip: { magics: ['PK\x03\x04', 'PK\x05\x06'], is: 'a zip, probably an Android .aar: open it with unzip' },
  xar: { magics: ['xar!'], is: 'a xar archive, such as a .pkg or .xip: extract it instead' },
  html: { magics: [], is: 'an HTML or XML page, probably an error from a server: check the download' },
}

/** What the first bytes of an input can show it to be. */
export type Signature = keyof typeof signatures

/** Enough to tell every signature but that of a page that starts with white space. */
const SIGNATURE_SIZE = 8
export const PAGE_SIGNATURE_SIZE = 64

const magics = Object.entries(signatures).flatMap(([signature, { magics }]) =>
  magics.map(start => ({ signature: signature as Signature, start })),
)

/** Two bytes that name deflate, ask for no dictionary and divide by 31. No encoder starts raw deflate that way. */
function hasZlibHeader(head: ByteArray): boolean {
  const header = head.length < 2 ? 0 : ((head[0] as number) << 8) | (head[1] as number)
  return (header & 0x8f20) === 0x0800 && header % 31 === 0
}

export function signatureOf(head: ByteArray): Signature | undefined {
  const text = readLatin1(head, 0, PAGE_SIGNATURE_SIZE)
  for (const { signature, start } of magics) if (start[0] === text[0] && text.startsWith(start)) return signature
  if (hasZlibHeader(head)) return 'zlib'
  return /^(\xef\xbb\xbf)?\s*<(!doc|!--|html|head|body|\?xml|error)/i.test(text) ? 'html' : undefined
}

/** Whether the entire input is the start of a magic, and so more likely truncated than of another format. */
export function isTruncatedMagic(input: ByteArray): boolean {
  const text = readLatin1(input, 0, SIGNATURE_SIZE)
  return text === 'x' || magics.some(({ start }) => start !== text && start.startsWith(text))
}

export function truncatedMagic({ length }: ByteArray): ArchiveError {
  const message = length === 0 ? 'The input is empty' : `The input ends after ${length} bytes: it is incomplete`
  return new ArchiveError('AAR_TRUNCATED', message, { offset: length })
}

/** The start of the input, still unread: no more of it than is needed, since the rest may be slow to come. */
export async function peekSignature(input: ByteQueue): Promise<ByteArray> {
  const head = await input.peek(SIGNATURE_SIZE)
  return /^(\xef\xbb\xbf|\s)/.test(readLatin1(head, 0, SIGNATURE_SIZE)) ? input.peek(PAGE_SIGNATURE_SIZE) : head
}

/**
 * The same, for data that is expected to have no magic. Its first flush may be as short as two bytes, so this waits for
 * more only while they could still complete a signature.
 */
export async function peekUntilDecided(input: ByteQueue): Promise<ByteArray> {
  for (let length = 2; ; length++) {
    const head = await input.peek(length)
    const mayBePage = /^(\xef\xbb\xbf?)?\s*(<[!?a-z-]{0,4})?$/i.test(readLatin1(head, 0, length))
    if (head.length < length || length === PAGE_SIGNATURE_SIZE || !(mayBePage || isTruncatedMagic(head))) return head
  }
}

/** Formats that are only ever named in messages. They never affect how an input is read. */
const foreignFormats: [offset: number, magic: string, is: string][] = [
  [257, 'ustar', 'a tar archive: open it with tar'],
  [0, '\x28\xb5\x2f\xfd', 'compressed with Zstandard: open it with zstd'],
  [0, '7z\xbc\xaf', 'a 7z archive: open it with 7-Zip'],
  [0, 'Rar!', 'a RAR archive'],
]

/** Enough of an input for {@link describeStart}. */
export const DESCRIBED_SIZE = 262

/** What `head` is the start of, as in "compressed with gzip". */
export function describeStart(head: ByteArray): string | undefined {
  const foreign = foreignFormats.find(([offset, magic]) => readLatin1(head, offset, offset + magic.length) === magic)
  const signature = signatureOf(head)
  return foreign?.[2] ?? (signature && signatures[signature].is)
}

/** The error for input that is not `expected`, as in "an Apple Archive". It says what `head` is the start of. */
export function unknownFormat(head: ByteArray, expected: string, otherwise = ''): ArchiveError {
  const description = describeStart(head)
  const start = Array.from(head.subarray(0, 8), byte => byte.toString(16).padStart(2, '0')).join(' ')
  const found = description ? `is ${description}` : `starts with the bytes ${start}${otherwise}`
  return new ArchiveError('AAR_UNKNOWN_FORMAT', `Expected ${expected}, but this ${found}`, { offset: 0 })
}

export const IMAGE_TRAILER_SIZE = 512
const IMAGE_TRAILER_START = 'koly\0\0\0\x04\0\0\x02\0'

/** A disk image starts with a compressed chunk, which would pass for all of it. `input` is the end of an input, or all. */
export function refuseDiskImage(input: ByteArray): void {
  const start = input.length - IMAGE_TRAILER_SIZE
  if (start < 0 || readLatin1(input, start, start + IMAGE_TRAILER_START.length) !== IMAGE_TRAILER_START) return
  const message =
    'Expected compressed data, but this is a disk image: extract it, or read its disk with createDmgStream'
  throw new ArchiveError('AAR_UNKNOWN_FORMAT', message, { offset: 0 })
}
