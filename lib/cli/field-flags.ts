import type { SelectionFlags } from './selection.js'
import { UsageError } from './usage.js'

/** The keys of `-include-field` or `-exclude-field`, in upper case and with `attr` spelt out. */
export function keysOf(flag: string[] = []): string[] {
  const keys = flag
    .flatMap(text => text.toUpperCase().split(','))
    .map(key => key.trim())
    .filter(Boolean)
  const unknown = keys.find(key => key !== 'ATTR' && key.length !== 3)
  if (unknown)
    throw new UsageError(`${unknown} is not a field key: a key has three characters, such as DAT, or SH2 for SHA-256`)
  return keys.flatMap(key => (key === 'ATTR' ? ['UID', 'GID', 'MOD', 'FLG', 'MTM', 'BTM', 'CTM'] : [key]))
}

/** What the field flags do to an archive that is being read. */
export function fieldChanges({ includeField, excludeField }: SelectionFlags) {
  if (keysOf(includeField).includes('ALL')) throw new UsageError('Only -exclude-field takes all')
  return { insertFields: includeField && keysOf(includeField), removeFields: excludeField && keysOf(excludeField) }
}
