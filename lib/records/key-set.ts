import { describeType, invalidArgument } from '../errors.js'

/**
 * Field keys: Apple's text, such as `'TYP,PAT,DAT,SH2'` in either case, or a list. `attr` stands for
 * `UID,GID,MOD,FLG,MTM,BTM,CTM`.
 */
export type KeySet = string | readonly string[]

const ATTRIBUTES = ['UID', 'GID', 'MOD', 'FLG', 'MTM', 'BTM', 'CTM']

/** An entry cannot do without these, where they apply. */
export const mandatoryKeys: ReadonlySet<string> = new Set(['TYP', 'PAT', 'LNK', 'DEV'])

/** `option` names the value in errors. */
export function parseKeySet(option: string, keySet: KeySet): Set<string> {
  const words: unknown = typeof keySet === 'string' ? keySet.split(',').filter(word => word.trim()) : keySet
  if (!Array.isArray(words)) {
    throw invalidArgument(`${option} must be text such as 'TYP,PAT,DAT' or a list, not ${describeType(keySet)}`)
  }
  const keys = words.flatMap(word => {
    const key = String(word).trim().toUpperCase()
    if (key === 'ATTR') return ATTRIBUTES
    if (/^[!-~]{3}$/.test(key)) return [key]
    throw invalidArgument(`${option} holds '${String(word)}', and a field key has three characters, such as DAT`)
  })
  return new Set(keys)
}

const appleKeys = `TYP PAT LNK DEV DE2 UID GID UIN GIN MOD FLG MTM CTM BTM DAT SIZ DUZ CKS SH1 SH2 SH3 SH5 XAT ACL
  HLC CLC SLC INO NLK IDX IDZ YAF YEC YOP LBL AFT AFR FLI HLO`.split(/\s+/)

/** For fields that are to be made. A key that Apple does not have is a slip, as `DTA` for `DAT`. */
export function parseKnownKeys(option: string, keySet: KeySet): Set<string> {
  const keys = parseKeySet(option, keySet)
  for (const key of keys)
    if (!appleKeys.includes(key)) throw invalidArgument(`${option} holds ${key}, which is no key of Apple's`)
  return keys
}
