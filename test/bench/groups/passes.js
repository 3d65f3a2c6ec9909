// The same 10 MB of LZFSE through a new stream on one thread, again and again. No collection is forced between the
// passes, so each pays for the garbage of those before it, as in a server.
import { compressSync, createDecompressStream } from 'aar-stream'
import { comparing } from '../bytes.js'
import { joinedCorpus } from '../corpus.js'
import { ratioRow, speedOver } from '../rows.js'
import { median } from '../timing.js'

const WARM_UP_PASSES = 10

export async function measure(settings) {
  const bytes = joinedCorpus(settings).subarray(0, 10e6)
  const { run, check } = comparing(() => createDecompressStream({ threads: 1 }), compressSync(bytes), bytes)
  const times = []
  for (let pass = -WARM_UP_PASSES; pass < (settings.rounds ?? 40); pass++) {
    const start = performance.now()
    check(await run())
    if (pass >= 0) times.push((performance.now() - start) / 1000)
  }
  const best = { peer: 'its best pass', unit: speedOver(bytes.length), theirs: Math.min(...times) }
  return [
    ratioRow({ work: 'LZFSE stream decode, median pass', ours: median(times), ...best }),
    ratioRow({ work: 'LZFSE stream decode, worst pass', ours: Math.max(...times), ...best }),
  ]
}
