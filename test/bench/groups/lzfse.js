// Ours: compressSync, decompressSync and the stream on one thread, with the copies into and out of WebAssembly.
// Theirs: lzfse_encode_buffer and lzfse_decode_buffer. It is told the decoded size, and we are not.
// Both decode what the reference encoded, and the reference decodes what we encode. Unless a row says that a buffer is
// reused, both write to fresh memory at each call, and pay for its page faults. A speed is that of the whole corpus,
// from the median pass of each file, or from its slowest.
import { compressSync, createDecompressStream, decompressSync } from 'aar-stream'
import { comparing, decodesTo, equals } from '../bytes.js'
import { readWideCorpus } from '../corpus.js'
import { openReference } from '../reference.js'
import { boundRow, megabytes, ratioRow, speedOver } from '../rows.js'
import { sum, timeInTurn, totals } from '../timing.js'

const peer = "Apple's reference"
const reusingPeer = 'the same, reusing its buffer'

const referenceSide = (run, check) => ({ run, check: ({ bytes }) => check(bytes), secondsOf: ({ seconds }) => seconds })

/** Also notes the seconds of each pass after the warm-up. */
const recording = (passes, side) => ({
  ...side,
  async run(round) {
    const start = performance.now()
    const result = await side.run()
    if (round >= 0) passes.push((performance.now() - start) / 1000)
    return result
  },
})

async function measureFile(bytes, reference, rounds) {
  const theirs = reference?.encode(bytes).bytes
  const encoded = theirs ?? compressSync(bytes)
  const reused = Buffer.alloc(bytes.length)
  const isRight = equals(bytes)
  const decodes = decodesTo(bytes, reference && (output => reference.decode(output, bytes.length).bytes))

  const streamPasses = []
  const decoding = {
    decode: { run: () => decompressSync(encoded), check: isRight },
    reuse: { before: () => reused.fill(0), run: () => decompressSync(encoded, { output: reused }), check: isRight },
    stream: recording(
      streamPasses,
      comparing(() => createDecompressStream({ threads: 1 }), encoded, bytes),
    ),
    theirDecode: reference && referenceSide(() => reference.decode(encoded, bytes.length), isRight),
    theirReuse: reference?.decodeInto && {
      before: () => reused.fill(0),
      ...referenceSide(() => reference.decodeInto(encoded, reused), isRight),
    },
  }
  const encoding = {
    encode: { run: () => compressSync(bytes), check: decodes },
    best: { run: () => compressSync(bytes, { level: 'best' }), check: decodes, maxRounds: 3 },
    theirEncode: reference && referenceSide(() => reference.encode(bytes), decodesTo(bytes)),
  }
  const times = {
    ...(await timeInTurn(decoding, { rounds: rounds ?? 15 })),
    ...(await timeInTurn(encoding, { rounds: rounds ?? 7 })),
    worstStream: Math.max(...streamPasses),
  }
  return {
    times,
    sizes: { ours: encoding.encode.run().length, best: encoding.best.run().length, theirs: theirs?.length },
  }
}

function printFile({ name, bytes }, { times, sizes }) {
  const ratios = {
    decode: times.theirDecode / times.decode,
    stream: (times.theirReuse ?? times.theirDecode) / times.stream,
    encode: times.theirEncode / times.encode,
    size: sizes.ours / sizes.theirs,
    "size at 'best'": sizes.best / sizes.theirs,
  }
  const parts = Object.entries(ratios).map(([what, ratio]) => `${what} ${ratio.toFixed(3)}×`)
  console.log(`  ${name}, ${megabytes.of(bytes.length).toFixed(1)} MB: ${parts.join(', ')}`)
}

export async function measure(settings) {
  const reference = await openReference(settings)
  if (!reference) console.log("  Set LZFSE_REFERENCE to Apple's shared library or its lzfse command.")
  const corpus = readWideCorpus(settings)
  const results = []
  for (const file of corpus) {
    results.push(await measureFile(file.bytes, reference, settings.rounds))
    if (reference) printFile(file, results.at(-1))
  }

  const time = totals(results.map(({ times }) => times))
  const sizes = results.map(({ sizes }) => sizes)
  const size = { ...totals(sizes), ...(!reference && { theirs: undefined }) }
  const [worst] = reference ? sizes.toSorted((left, right) => right.ours / right.theirs - left.ours / left.theirs) : []
  const unit = speedOver(sum(corpus.map(({ bytes }) => bytes.length)))
  const speedRow = (work, ours, theirs, rest) => ratioRow({ work, peer, unit, ours, theirs, ...rest })
  const sizeRow = (work, ours, theirs, atMost) => ratioRow({ work, peer, unit: megabytes, ours, theirs, atMost })
  return [
    speedRow('LZFSE decode, whole buffer', time.decode, time.theirDecode, { atLeast: 1.25 }),
    speedRow('LZFSE decode, into a reused buffer', time.reuse, time.theirReuse, { peer: reusingPeer }),
    speedRow('LZFSE decode, stream', time.stream, time.theirReuse, { peer: reusingPeer, atLeast: 1.7 }),
    speedRow('LZFSE decode, stream, worst pass', time.worstStream, time.stream, { peer: 'our median pass' }),
    speedRow('LZFSE encode', time.encode, time.theirEncode, { atLeast: 2.75 }),
    sizeRow('LZFSE size, total', size.ours, size.theirs, 0.98),
    sizeRow('LZFSE size, our worst file', worst?.ours, worst?.theirs, 1.03),
    sizeRow("LZFSE size at 'best', total", size.best, size.theirs, 0.95),
    boundRow({ work: "LZFSE encode at 'best'", unit, ours: time.best, atLeast: 5 }),
  ]
}
