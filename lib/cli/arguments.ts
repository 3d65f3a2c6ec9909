// Apple's tools write long flags with one dash, and commander knows them only with two.
import type { Command, Option } from 'commander'
import { optionOf } from './advice.js'
import { ignoredFlag, whyUnsupported } from './apple-flags.js'
import { writeStderr } from './standard-streams.js'
import { refuseMissingVerb, unknownFlag } from './suggestions.js'
import { UsageError } from './usage.js'

/** `compression_tool` has flags where the others have verbs. */
const directions = new Map([
  ['encode', 'compress'],
  ['decode', 'decompress'],
])

const withoutDashes = (word: string) => word.replace(/^--?/, '')

function refuseUnsupported(word: string, verb?: string): void {
  const reason = whyUnsupported(withoutDashes(word), verb)
  if (reason) throw new UsageError(`${word} is not supported: ${reason}`)
}

/** A letter may have a number attached, as in -t2, and any flag may have `=value`. */
function split(word: string): { flag: string; attached?: string } {
  const [, flag = word, attached] = /^(-[bt])(\d.*)$/s.exec(word) ?? /^([^=]+)=(.*)$/s.exec(word) ?? []
  return { flag, attached }
}

/**
 * Whether a flag names data or a key, and takes only one value. Flags with a parser are either settings, of which the
 * last wins, or lists.
 */
const isSingle = (option: Option) => !option.parseArg || /^(partition|range-)/.test(option.name())

function flagsFor(command: Command, words: string[]): string[] {
  const verb = command.name()
  const result: string[] = []
  const firstValues = new Map<Option, string | undefined>()
  for (let word; (word = words.shift()) !== undefined;) {
    if (word === '--') return [...result, word, ...words]
    if (!/^-(?![\d.]*$)/.test(word)) {
      result.push(word)
      continue
    }
    const { flag, attached } = split(word)
    const name = withoutDashes(flag)
    if (name === 'h' || name === 'help') return ['--help']
    const option = optionOf(command, flag)
    const ignored = option ? undefined : ignoredFlag(name, verb)
    const valueCount = option ? option.flags.split('<').length - 1 : ignored?.valueCount
    if (valueCount === undefined) {
      if (/^[\w-]+$/.test(flag) && !/-value./.test(flag)) refuseUnsupported(flag, verb)
      throw unknownFlag(flag, command)
    }
    if (valueCount === 0 && attached !== undefined) throw new UsageError(`${flag} takes no value`)
    const values = attached === undefined ? words.splice(0, valueCount) : [attached, ...words.splice(0, valueCount - 1)]
    if (values.length < valueCount) throw new UsageError(`${flag} needs ${valueCount === 1 ? 'a value' : 'two values'}`)
    if (ignored?.warns) writeStderr(`aar: warning: ${flag} has no effect on aar ${verb}\n`)
    if (!option) continue
    if (!firstValues.has(option)) firstValues.set(option, values[0])
    if (isSingle(option) && firstValues.get(option) !== values[0])
      throw new UsageError(`${flag} can be given only once`)
    const known = option.long ?? flag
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
  if (first !== 'help') refuseMissingVerb(first)
  if (/^-(?!h$|-?help$|-?version$)/.test(first)) throw unknownFlag(first, program)
  return words.map(word => word.replace(/^-(?=help$|version$)/, '--'))
}
