import t from 'tap'
import { levels } from '#lib/codecs/codec.js'
import { lzfseEncoder, lzvnEncoder } from '#lib/codecs/lzfse-encoder.js'
import { prose } from '../support/data.js'
import { encoderSamples } from '../support/encoder-samples.js'
import { needsTool } from '../support/fixtures.js'
import { decodeLzfseWith7Zip, decodeLzvnWith7Zip } from '../support/seven-zip.js'

for (const level of levels) {
  t.test(`7-Zip decodes the ${level} level`, needsTool('7zz'), async t => {
    for (const [name, input] of encoderSamples) {
      t.ok(decodeLzfseWith7Zip(lzfseEncoder.encode(input, level)).equals(input), `LZFSE: ${name}`)
      t.ok(decodeLzvnWith7Zip(lzvnEncoder.encode(input, level), input.length).equals(input), `LZVN: ${name}`)
    }
  })
}

t.test('a stream that 7-Zip refuses does not pass', needsTool('7zz'), async t => {
  const instructions = lzvnEncoder.encode(prose(1000), 'default')
  instructions[instructions.length - 1] = 1
  t.throws(() => decodeLzvnWith7Zip(instructions, 1000), { status: 2 })
})
