// The flags and verbs of Apple's tools that a verb of ours does not declare. `aa` and `aea` each have one set of flags
// for all their verbs, so scripts pass flags that have no effect.

const NO_COMPRESSED_FILES = 'Node cannot make files that the file system compresses'
const NO_APPEND = 'it serves aea append, which would use a keystream twice'

const unsupported = new Map([
  ['keychain', 'there is no keychain here'],
  ['afsc', NO_COMPRESSED_FILES],
  ['afsc-all', NO_COMPRESSED_FILES],
  ['master-key', NO_APPEND],
  ['main-key', NO_APPEND],
  ['enable-dedup', 'files with the same data are extracted as copies, and not as clones'],
  ['ignore-cpio-hlc', 'the hard links of a cpio archive are always made'],
  ['check-and-fix', 'the layout of error-correcting manifests is not published'],
  ['patch', 'the layout of patches is not published'],
])

/** Why a flag or a verb, given without dashes, is not supported. */
export function whyUnsupported(name: string, verb?: string): string | undefined {
  if (verb === 'append' && /^(key|password|recipient-|sign-|padding$|checksum$)/.test(name))
    return 'appending to an encrypted archive would use its keystream twice, so write a new one with aar archive'
  return unsupported.get(name)
}

const WRITERS = 'archive append manifest'
const READERS = 'extract list cat test verify'
const AA = `${WRITERS} ${READERS} convert`
const AEA_READERS = 'decrypt sign id'

/**
 * Flags, with `=` after those that take a value, and the verbs on which they have no effect. A key is never here, and
 * neither is an output that would not be written.
 */
const ignored: [flags: string, verbs: string, warns?: boolean][] = [
  ['wt= x enable-holes no-enable-holes no-enable-dedup ignore-eperm no-ignore-cpio-hlc afsc-none list-format=', AA],
  ['enable-dedup no-ignore-eperm ignore-cpio-hlc afsc= afsc-all', `${WRITERS} list test verify convert`],
  ['a= b= padding= checksum=', `${READERS} ${AEA_READERS}`],
  ['manifest', `${READERS} manifest`],
  ['p', 'list'],
  ['d= D= subdir=', 'list test convert', true],
  ['imanifest=', `${WRITERS} verify`, true],
]

/** Describes a flag that has no effect on a verb. One that names data gets a warning. */
export function ignoredFlag(name: string, verb: string): { valueCount: number; warns: boolean } | undefined {
  for (const [flags, verbs, warns = false] of ignored) {
    const flag = flags.split(' ').find(flag => flag === name || flag === `${name}=`)
    if (flag && verbs.split(' ').includes(verb)) return { valueCount: flag === name ? 0 : 1, warns }
  }
  return undefined
}
