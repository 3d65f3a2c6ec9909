import type picomatch from 'picomatch'

// Most programs use no glob. This is the one way to load a package late and synchronously that bundlers can follow.
// eslint-disable-next-line @typescript-eslint/no-require-imports
export = () => require('picomatch') as typeof picomatch
