import { pipeline } from 'node:stream/promises'
import { isatty } from 'node:tty'
import type { Command } from 'commander'
import { createOutputStream, type Input, type Limits, type Output, type StreamOptions, type Summary } from '../index.js'
import { formatSize, messageOf } from './printing.js'
import { ProgressBar } from './progress-bar.js'
import { refuseTogether, UsageError } from './usage.js'
import * as values from './values.js'

const PRINT_BATCH_SIZE = 32 * 1024

const ignore = () => {}

/** A closed pipe fails the write that meets it, and is handled there. */
const standardOutput = () => process.stdout.off('error', ignore).on('error', ignore)

/** The flags of every verb, and `-i` and `-o` where it has them. */
export interface CommonFlags {
  i?: string
  o?: string
  t?: number
  v?: boolean
  limit?: Partial<Limits>
}

/** One run of a verb: its standard streams, its progress bar and its exit status. */
export class Run {
  hasFailed = false
  /** For every call of the library. */
  readonly options: StreamOptions
  readonly #flags: CommonFlags
  readonly #bar = isatty(2) ? new ProgressBar() : undefined

  constructor(flags: CommonFlags, signal: AbortSignal) {
    this.#flags = flags
    this.options = { signal, threads: flags.t, limits: flags.limit, onProgress: this.#bar?.update }
  }

  get showsProgress(): boolean {
    return this.#bar !== undefined
  }

  /** The file that `-i` or the plain argument names. */
  inputPath(argument: string | undefined): string | undefined {
    refuseTogether({ '-i': this.#flags.i, [`the argument ${argument}`]: argument })
    return this.#flags.i ?? argument
  }

  input(argument: string | undefined): Input {
    const path = this.inputPath(argument)
    if (path === undefined && isatty(0)) throw new UsageError('There is no input: name a file, or pipe one in')
    return path ?? process.stdin
  }

  /** `isBinary` output would garble a terminal. */
  output(isBinary: boolean, derived?: string): Output {
    const path = this.#flags.o ?? derived
    if (path !== undefined) return path
    if (isatty(1) && isBinary) throw new UsageError('The output is not text: name a file with -o, or pipe it on')
    if (isatty(1)) this.options.onProgress = undefined
    return standardOutput()
  }

  /** Writes text to `-o` or to standard output. */
  async print(lines: () => AsyncIterable<string> | Iterable<string>): Promise<void> {
    const { o: file } = this.#flags
    const clearBar = () => this.#bar?.clear()
    async function* batches() {
      let batch = ''
      try {
        for await (const line of lines()) {
          if ((batch += line).length < PRINT_BATCH_SIZE) continue
          clearBar()
          yield batch
          batch = ''
        }
      } finally {
        clearBar()
        // Also after a failure: what was read before it is worth seeing.
        if (batch) yield batch
      }
    }
    if (file !== undefined) return pipeline(batches, createOutputStream(file), { signal: this.options.signal })
    for await (const batch of batches()) {
      await new Promise<void>((resolve, reject) =>
        standardOutput().write(batch, error => (error ? reject(error) : resolve())),
      )
    }
  }

  say(message: string): void {
    this.#bar?.clear()
    process.stderr.write(`${message}\n`)
  }

  sayIfVerbose(message: string): void {
    if (this.#flags.v) this.say(message)
  }

  readonly warn = (warning: unknown): void => this.say(`aar: warning: ${messageOf(warning)}`)

  /** Reports a failure that the run carries on from. */
  fail(error: unknown, subject?: string): void {
    this.hasFailed = true
    this.say(`aar: ${subject === undefined ? '' : `${messageOf(subject)}: `}${messageOf(error)}`)
  }

  summarise({ bytesIn, bytesOut, entries }: Summary): void {
    const counted = entries > 0 ? `${entries} ${entries === 1 ? 'entry' : 'entries'}, ` : ''
    this.sayIfVerbose(`${counted}${formatSize(bytesIn)} in, ${formatSize(bytesOut)} out`)
  }

  end(): void {
    this.#bar?.clear()
  }
}

/** What a verb does. `files` are the plain arguments. */
type Work<Flags> = (run: Run, flags: Flags, files: string[]) => Promise<void>

/** A verb of the command. */
export interface Verb {
  /** Its name and its arguments, as commander reads them. */
  usage: string
  summary: string
  addFlags(command: Command): void
  work: Work<never>
}

export function addVerb(program: Command, verb: Verb, signal: AbortSignal): void {
  const command = program.command(verb.usage).description(verb.summary)
  verb.addFlags(command)
  command
    .optionsGroup('General:')
    .option('-t <count>', 'threads; 0, the default, uses all cores', values.count)
    .option('--limit <name=size>', 'change a limit on the input, or lift it with none', values.limit)
    .option('-v', 'say more')
    .action(async () => {
      const flags = command.opts()
      const run = new Run(flags, signal)
      try {
        await verb.work(run, flags as never, command.args)
      } finally {
        run.end()
      }
      if (run.hasFailed) process.exitCode = 1
    })
}
