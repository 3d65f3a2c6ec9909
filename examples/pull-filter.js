// Apple's InputFilter: pull pages out, and the filter asks a function for its input. It works in either direction.
import { pipeline } from 'node:stream'
import { createCompressStream, createDecompressStream } from 'aar-stream'

const PAGE_SIZE = 128

/** `source(size)` gives up to `size` bytes, and none at the end. So does the function that this returns. */
function pull(filter, source) {
  async function* input() {
    for (let page; (page = await source(PAGE_SIZE))?.length;) yield page
  }
  let wake = () => {}
  pipeline(input, filter, () => wake())
  filter.on('readable', () => wake()).on('close', () => wake())

  return async function read(size) {
    for (;;) {
      if (filter.errored) throw filter.errored
      const page = filter.read(size)
      if (page || filter.closed) return page
      await new Promise(resolve => (wake = resolve))
    }
  }
}

const original = Buffer.from('Lorem ipsum dolor sit amet. '.repeat(100))
let offset = 0
const readOriginal = size => original.subarray(offset, (offset += size))

// What one filter puts out is the source of the next.
const readCompressed = pull(createCompressStream({ algorithm: 'lzfse' }), readOriginal)
const readRestored = pull(createDecompressStream(), readCompressed)

const pages = []
for (let page; (page = await readRestored(PAGE_SIZE));) pages.push(page)
console.log(`${pages.length} pages of up to ${PAGE_SIZE} bytes`)
console.log(`Restored: ${Buffer.concat(pages).equals(original)}`)
