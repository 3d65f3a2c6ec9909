// Turns x.pdf into x.pdf.lzfse, and x.pdf.lzfse, .lz4, .zlib or .lzma into x.pdf, with progress.
// Usage: node file-by-extension.js FILE
import { compressFile, decompressFile } from 'aar-stream'

const [file] = process.argv.slice(2)
const convert = /\.(lzfse|lz4|zlib|lzma)$/i.test(file) ? decompressFile : compressFile

function onProgress({ bytesIn, totalBytes }) {
  if (totalBytes) process.stdout.write(`\r${Math.floor((100 * bytesIn) / totalBytes)}%`)
}

// Without an output, the name is derived from the input's, and no file is overwritten.
const { output, bytesIn, bytesOut } = await convert(file, undefined, { onProgress })
console.log(`\r${file} (${bytesIn} bytes) became ${output} (${bytesOut} bytes)`)
