// The codecs that only the main entry has. The web build puts lib/web-api/codecs.ts in this file's place.
export { brotli } from './brotli.js'
export { bzip2 } from './bzip2.js'
export { xz } from './xz.js'
export { gzip, rawDeflate, wrappedZlib } from './zlib.js'
