import type { Codec } from './codec.js'
import { lazyPackage } from './load-package.js'
import { xzCodec } from './xz/codec.js'
import { nativeLiblzma } from './xz/native.js'
import { webAssemblyLiblzma } from './xz/webassembly.js'

const liblzma = lazyPackage('node-liblzma', 'Reading and writing xz (LZMA)', require => {
  const { isMainThread } = require('node:worker_threads') as typeof import('node:worker_threads')
  // The addon aborts the whole process if its worker is ended during a call, as process.exit() also does to it.
  if (!isMainThread) return webAssemblyLiblzma(require)
  try {
    return nativeLiblzma(require)
  } catch {
    return webAssemblyLiblzma(require)
  }
})

/** One xz stream, which is what Apple's library calls LZMA. It is written with no check, as Apple does. */
export const xz: Codec = xzCodec(liblzma)
