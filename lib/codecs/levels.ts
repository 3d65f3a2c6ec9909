import { describeType, invalidArgument } from '../errors.js'

/** How hard a compressor tries. Every level writes the same format. */
export type Level = 'fast' | 'default' | 'best'

/** A named level, or one of zlib's numbers: -1 for the default, and 0 to 9. */
export type LevelOrNumber = Level | number

export const levels: readonly Level[] = ['fast', 'default', 'best']

export function checkLevel(level: LevelOrNumber = 'default'): LevelOrNumber {
  if (level === -1) return 'default'
  if (typeof level === 'number' ? Number.isInteger(level) && level >= 0 && level <= 9 : levels.includes(level)) {
    return level
  }
  const found = typeof level === 'string' ? `'${level}'` : typeof level === 'number' ? level : describeType(level)
  throw invalidArgument(`level must be one of ${levels.join(', ')}, or an integer from -1 to 9, not ${found}`)
}

/** What a number means to the algorithms other than zlib. */
export function namedLevel(level: LevelOrNumber): Level {
  if (typeof level !== 'number') return level
  return level <= 3 ? 'fast' : level <= 6 ? 'default' : 'best'
}
