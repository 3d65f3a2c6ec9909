// Apple's tools write long flags with one dash, and commander knows them only with two.
import type { Command } from 'commander'
import { UsageError } from './usage.js'

const NO_KEYCHAIN = 'there is no keychain here, so use -key or -password'
const NO_COMPRESSED_FILES = 'Node cannot make files that the file system compresses'
const NO_APPEND = 'it serves aea append, which would use a keystream twice'

/** The flags and verbs of Apple's tools that we do not have, and why. */
const unsupported = new Map([
  ['keychain', NO_KEYCHAIN],
  ['afsc', NO_COMPRESSED_FILES],
  ['afsc-all', NO_COMPRESSED_FILES],
  ['master-key', NO_APPEND],
  ['main-key', NO_APPEND],
  ['enable-dedup', 'files with the same data are extracted as copies, and not as clones'],
  ['no-ignore-eperm', 'an owner that may not be set is always passed over'],
  ['ignore-cpio-hlc', 'cpio input is not read'],
  ['check-and-fix', 'the layout of error-correcting manifests is not published'],
  ['patch', 'the layout of patches is not published'],
])

/** `compression_tool` has flags where the others have verbs. */
const directions = new Map([
  ['encode', 'compress'],
  ['decode', 'decompress'],
])

const withoutDashes = (word: string) => word.replace(/^--?/, '')

function refuseUnsupported(word: string): void {
  const reason = unsupported.get(withoutDashes(word))
  if (reason) throw new UsageError(`${word} is not supported: ${reason}`)
}

function flagsFor(command: Command, words: string[]): string[] {
  const result: string[] = []
  for (let word; (word = words.shift()) !== undefined;) {
    if (word === '--') return [...result, word, ...words]
    const [, flag, attached] = /^(--?[a-z][\w-]*)(?:=(.*))?$/is.exec(word) ?? []
    if (!flag) {
      result.push(word)
      continue
    }
    refuseUnsupported(flag)
    const name = withoutDashes(flag)
    const option = command.options.find(({ short, long }) => short === flag || long === `--${name}`)
    if (!option) {
      if (name === 'h' || name === 'help') return ['--help']
      // A letter may have its value attached, as in -t2.
      if (!/^-[btA]\d/.test(flag))
        throw new UsageError(`${flag} is no flag of aar ${command.name()}: see aar ${command.name()} -h`)
      result.push(word)
      continue
    }
    const known = option.long ?? flag
    const valueCount = option.flags.split('<').length - 1
    if (valueCount === 0 && attached !== undefined) throw new UsageError(`${flag} takes no value`)
    const values = attached === undefined ? words.splice(0, valueCount) : [attached, ...words.splice(0, valueCount - 1)]
    if (values.length < valueCount) throw new UsageError(`${flag} needs ${valueCount === 1 ? 'a value' : 'two values'}`)
    result.push(...(valueCount === 0 ? [known] : values.flatMap(value => [known, value])))
  }
  return result
}

/** Rewrites a command line for commander. */
export function normalised(program: Command, words: string[]): string[] {
  const [first = '', ...rest] = words
  refuseUnsupported(first)
  const command = program.commands.find(command => command.name() === first)
  if (command) return [first, ...flagsFor(command, rest)]

  const index = words.findIndex(word => word.startsWith('-') && directions.has(withoutDashes(word)))
  const verb = directions.get(withoutDashes(words[index] ?? ''))
  if (verb) return normalised(program, [verb, ...words.toSpliced(index, 1)])
  return words.map(word => word.replace(/^-(?=help$|version$)/, '--'))
}
