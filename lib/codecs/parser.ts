import { truncated } from '../errors.js'
import type { ByteSource } from './codec.js'

/** Framing written once for buffers and for streams: it yields a length, and is resumed with that many bytes. */
export type Parser<Result> = Generator<number, Result, Buffer>

/** Runs a parser from `start`. `what` names the data in the error for truncated input. */
export function parseBuffer<Result>(parser: Parser<Result>, input: Buffer, start: number, what: string) {
  let end = start
  for (let step = parser.next(); ;) {
    if (step.done) return { result: step.value, end }
    if (step.value > input.length - end) throw truncated(what, { offset: input.length })
    step = parser.next(input.subarray(end, (end += step.value)))
  }
}

/**
 * Runs a parser on the next bytes of a source. Each run of bytes is passed on once the parser has accepted it, or once
 * the input has ended inside it.
 */
export async function* parseAndForward<Result>(
  parser: Parser<Result>,
  source: ByteSource,
  what: string,
): AsyncGenerator<Buffer, Result> {
  for (let step = parser.next(); ;) {
    if (step.done) return step.value
    const bytes = await source.readUpTo(step.value)
    if (bytes.length < step.value) {
      yield bytes
      throw truncated(what, { offset: source.position })
    }
    step = parser.next(bytes)
    yield bytes
  }
}

/** Runs a parser on the next bytes of a source. */
export async function parseSource<Result>(parser: Parser<Result>, source: ByteSource, what: string): Promise<Result> {
  const runs = parseAndForward(parser, source, what)
  for (;;) {
    const run = await runs.next()
    if (run.done) return run.value
  }
}
