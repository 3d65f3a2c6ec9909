import { describeType, invalidArgument } from '../errors.js'

/**
 * Field keys, as a list or in Apple's comma-separated form, such as `'TYP,PAT,DAT,SH2'`. Case is ignored. `attr` stands
 * for `UID,GID,MOD,FLG,MTM,BTM,CTM`.
 */
export type KeySet = string | readonly string[]

const ATTRIBUTES = ['UID', 'GID', 'MOD', 'FLG', 'MTM', 'BTM', 'CTM']

/** Fields that cannot be removed from an entry. */
export const mandatoryKeys: ReadonlySet<string> = new Set(['TYP', 'PAT', 'LNK', 'DEV'])

/** `option` is the option name to use in error messages. */
export function parseKeySet(option: string, keySet: KeySet): Set<string> {
  const words: unknown = typeof keySet === 'string' ? keySet.split(',').filter(word => word.trim()) : keySet
  if (!Array.isArray(words)) {
    throw invalidArgument(`${option} must be a string such as 'TYP,PAT,DAT' or an array, not ${describeType(keySet)}`)
  }
  const keys = words.flatMap(word => {
    const key = String(word).trim().toUpperCase()
    if (key === 'ATTR') return ATTRIBUTES
    if (/^[!-~]{3}$/.test(key)) return [key]
    throw invalidArgument(`${option} holds the invalid key '${String(word)}': expected three characters, such as DAT`)
  })
  return new Set(keys)
}

const appleKeys = `TYP PAT LNK DEV DE2 UID GID UIN GIN MOD FLG MTM CTM BTM DAT SIZ DUZ CKS SH1 SH2 SH3 SH5 XAT ACL
  HLC CLC SLC INO NLK IDX IDZ YAF YEC YOP LBL AFT AFR FLI HLO`.split(/\s+/)

/** Parses the keys of fields to write. A key that Apple does not define is a typo, such as `DTA` for `DAT`. */
export function parseKnownKeys(option: string, keySet: KeySet): Set<string> {
  const keys = parseKeySet(option, keySet)
  for (const key of keys)
    if (!appleKeys.includes(key)) throw invalidArgument(`${option} holds the unknown field key ${key}`)
  return keys
}
