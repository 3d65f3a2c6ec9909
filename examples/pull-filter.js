// Apple's InputFilter: you read pages of output, and the filter calls a function for input. It can also decompress.
import { pipeline } from 'node:stream'
import { createCompressStream, createDecompressStream } from 'aar-stream'

const PAGE_SIZE = 128

/** `source(size)` returns up to `size` bytes, and none at the end. The returned function works the same way. */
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

// The output of the first filter is the source of the second.
const readCompressed = pull(createCompressStream({ algorithm: 'lzfse' }), readOriginal)
const readRestored = pull(createDecompressStream(), readCompressed)

const pages = []
for (let page; (page = await readRestored(PAGE_SIZE));) pages.push(page)
console.log(`${pages.length} pages of up to ${PAGE_SIZE} bytes`)
console.log(`Restored: ${Buffer.concat(pages).equals(original)}`)
