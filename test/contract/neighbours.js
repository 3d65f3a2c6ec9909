// The streams that people put around ours, and the ways in which they join them.
import node from 'node:stream'
import pump from 'pump'
import readableStream from 'readable-stream'
import streamx from 'streamx'

/** `onStep` is called before each read and each write, and may destroy anything. */
function nodeLike({ Readable, Writable }) {
  return {
    source(chunks, onStep = () => {}) {
      const left = [...chunks]
      return new Readable({
        objectMode: !(chunks[0] instanceof Uint8Array),
        highWaterMark: 1,
        read() {
          onStep()
          if (!this.destroyed) this.push(left.shift() ?? null)
        },
      })
    },
    sink: (outputs, onStep = () => {}) =>
      new Writable({
        objectMode: true,
        highWaterMark: 1,
        write(chunk, _encoding, done) {
          onStep()
          outputs.push(chunk)
          setImmediate(done)
        },
      }),
  }
}

export const libraries = {
  'node:stream': nodeLike(node),
  'readable-stream': nodeLike(readableStream),
  streamx: {
    source(chunks, onStep = () => {}) {
      const left = [...chunks]
      return new streamx.Readable({
        read(done) {
          onStep()
          this.push(left.shift() ?? null)
          done(null)
        },
      })
    },
    sink: (outputs, onStep = () => {}) =>
      new streamx.Writable({
        write(chunk, done) {
          onStep()
          outputs.push(chunk)
          setImmediate(done, null)
        },
      }),
  },
}

/** Each takes `[source, stream, sink]`, where one of the two ends may be missing, and passes errors on. */
export const joiners = {
  pipeline: streams => node.promises.pipeline(streams.filter(Boolean)),
  pump: streams =>
    new Promise((resolve, reject) => pump(streams.filter(Boolean), error => (error ? reject(error) : resolve()))),
  compose([source, stream, sink]) {
    const passing = () => new node.PassThrough({ objectMode: true, highWaterMark: 1 })
    // Once a composition has been ended, Node answers an error of its last stream with `finish`, whatever that stream is.
    // So a stream that ends a chain is composed together with its source.
    if (!sink) return node.promises.finished(node.compose(source, stream).resume())
    const composed = node.compose(...[source && passing(), stream, passing()].filter(Boolean))
    return joiners.pipeline([source, composed, sink])
  },
}
