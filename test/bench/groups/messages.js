// One call for each of many different messages from all over the corpus, one after another, at the default level.
// Theirs is raw deflate, the cheapest that node:zlib has, and each side decodes what it encoded.
import { promisify } from 'node:util'
import { deflateRaw, deflateRawSync, inflateRaw, inflateRawSync } from 'node:zlib'
import { compress, compressSync, decompress, decompressSync } from 'aar-stream'
import { inChunksOf } from '../../support/data.js'
import { equals } from '../bytes.js'
import { joinedCorpus, spread } from '../corpus.js'
import { microsecondsEach, ratioRow } from '../rows.js'
import { timeInTurn } from '../timing.js'

const each = (call, options) => messages => messages.map(message => call(message, options))

const eachAwaited = (call, options) => async messages => {
  const results = []
  for (const message of messages) results.push(await call(message, options))
  return results
}

const synchronous = algorithm => ({
  ours: { encode: each(compressSync, { algorithm }), decode: each(decompressSync, { algorithm }) },
  theirs: { encode: each(deflateRawSync), decode: each(inflateRawSync) },
})

const pairs = {
  LZFSE: synchronous('lzfse'),
  LZ4: synchronous('lz4'),
  zlib: synchronous('zlib'),
  'LZFSE, awaited': {
    ours: { encode: eachAwaited(compress), decode: eachAwaited(decompress) },
    theirs: { encode: eachAwaited(promisify(deflateRaw)), decode: eachAwaited(promisify(inflateRaw)) },
  },
}

export async function measure(settings) {
  const messages = spread([...inChunksOf(joinedCorpus(settings), 1000)], settings.quick ? 200 : 3000)
  const isRight = equals(Buffer.concat(messages))
  const sideFor = {
    compress: async ({ encode, decode }) => ({
      run: () => encode(messages),
      check: async encoded => isRight(await decode(encoded)),
    }),
    async decompress({ encode, decode }) {
      const encoded = await encode(messages)
      return { run: () => decode(encoded), check: isRight }
    },
  }

  const unit = microsecondsEach(messages.length)
  const rows = []
  for (const [name, { ours, theirs }] of Object.entries(pairs)) {
    for (const [verb, sideOf] of Object.entries(sideFor)) {
      const sides = { ours: await sideOf(ours), theirs: await sideOf(theirs) }
      const times = await timeInTurn(sides, { rounds: settings.rounds ?? 7 })
      rows.push(ratioRow({ work: `1 KB ${verb}, ${name}`, peer: 'node:zlib', unit, ...times, atMost: 1 }))
    }
  }
  return rows
}
