import type picomatch from 'picomatch'

// Most programs use no globs. This is the only lazy, synchronous import that bundlers can follow.
// eslint-disable-next-line @typescript-eslint/no-require-imports
export = () => require('picomatch') as typeof picomatch
