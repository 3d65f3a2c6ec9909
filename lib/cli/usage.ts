/** A mistake on the command line. It exits with 2, and any other failure with 1. */
export class UsageError extends Error {}

/** For mutually exclusive flags. */
export function refuseTogether(given: Record<string, unknown>): void {
  const names = Object.keys(given).filter(name => given[name] !== undefined && given[name] !== false)
  if (names.length > 1) throw new UsageError(`${names.join(' and ')} cannot be used together`)
}
