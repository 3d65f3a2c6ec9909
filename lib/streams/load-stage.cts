import type { Stage } from './stage-stream.js'

let loaded: typeof Stage | undefined

// readable-stream takes as long to load as all of this package, and calls on whole buffers do not need it.
// eslint-disable-next-line @typescript-eslint/no-require-imports
export = () => (loaded ??= (require('./stage-stream.js') as { Stage: typeof Stage }).Stage)
