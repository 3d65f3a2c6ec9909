// The entry that bundlers take. In an ES module bundle, esbuild leaves a CommonJS dependency no way to require Node's
// own modules but a global `require`. So there is one while those dependencies load, and the order here matters.
import './lend-require.js'
import 'readable-stream'
import 'readable-stream/lib/internal/streams/duplexify.js'
import 'streamx'
import './withdraw-require.js'

export * from '../index.js'
