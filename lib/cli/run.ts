import { fstatSync } from 'node:fs'
import { isatty } from 'node:tty'
import type { Command } from 'commander'
import type { Input, Limits, StreamOptions, Summary } from '../index.js'
import { messageOf } from './advice.js'
import { counted, escaped, formatSize } from './printing.js'
import { ProgressBar } from './progress-bar.js'
import type { Files } from './same-file.js'
import { notText, STDERR, STDIN, STDOUT, textOnlyStdout, writeStderr, writeText } from './standard-streams.js'
import { refuseTogether, UsageError } from './usage.js'

const PRINT_BATCH_SIZE = 32 * 1024

/** The flags of every verb, and `-i` and `-o` where it has them. */
export interface CommonFlags {
  i?: string
  o?: string
  t?: number
  v?: boolean
  limit?: Partial<Limits>
}

/** One run of a verb: its files, its standard streams, its progress bar and its exit status. */
export class Run {
  /** Something failed, and the run carried on. */
  hasFailed = false
  /** The verb's work has returned, so its output is complete. */
  hasFinished = false
  files: Files = { inputs: [], outputs: [] }
  readonly command: Command
  /** For every call of the library. */
  readonly options: StreamOptions
  readonly #flags: CommonFlags
  #bar = isatty(STDERR) ? new ProgressBar() : undefined

  constructor(command: Command, signal: AbortSignal) {
    const flags = command.opts<CommonFlags>()
    this.command = command
    this.#flags = flags
    const onProgress: StreamOptions['onProgress'] = progress => this.#bar?.update(progress)
    this.options = {
      signal,
      threads: flags.t,
      limits: flags.limit,
      onWarning: this.warn,
      onProgress: this.#bar && onProgress,
    }
  }

  get showsProgress(): boolean {
    return this.#bar !== undefined
  }

  /** The plain arguments after the archive, for a verb that takes members. */
  get members(): string[] {
    return this.#takesMembers ? this.command.args.slice(this.#flags.i === undefined ? 1 : 0) : []
  }

  get #takesMembers(): boolean {
    return this.command.registeredArguments.some(argument => argument.name() === 'members')
  }

  /** The file that `-i` or the plain argument names. */
  inputPath(): string | undefined {
    const [argument] = this.command.args
    if (!this.#takesMembers) refuseTogether({ '-i': this.#flags.i, 'a plain argument': argument })
    return this.#flags.i ?? argument
  }

  input(): Input {
    const path = this.inputPath()
    if (path === undefined && isatty(STDIN)) throw new UsageError('No input: name a file, or pipe one in')
    return path ?? process.stdin
  }

  /** A terminal gets only text. `path` defaults to that of `-o`. */
  output(content: 'binary' | 'maybe text', path = this.#flags.o): string | NodeJS.WritableStream {
    // The next command of a pipeline may be asking for a password on the line that a bar would take.
    if (this.#bar && (path ?? '/dev/stdout') === '/dev/stdout' && !fstatSync(STDOUT).isFile()) this.#bar = undefined
    if (path !== undefined || !isatty(STDOUT)) return path ?? process.stdout
    if (content === 'binary') throw notText()
    return textOnlyStdout()
  }

  /** Writes text to `-o` or to standard output. */
  async print(lines: AsyncIterable<string> | Iterable<string>): Promise<void> {
    const { o: file } = this.#flags
    const clearBar = () => this.#bar?.clear()
    const failures: unknown[] = []
    async function* batches() {
      let batch = ''
      try {
        for await (const line of lines) {
          if ((batch += line).length < PRINT_BATCH_SIZE) continue
          clearBar()
          yield batch
          batch = ''
        }
      } catch (error) {
        // A file is not replaced after a failure, but standard output shows what was read before it.
        if (file !== undefined) throw error
        failures.push(error)
      }
      clearBar()
      if (batch) yield batch
    }
    await writeText(file ?? process.stdout, batches(), this.options.signal).catch(error => failures.push(error))
    if (failures.length > 0) throw failures[0]
  }

  /** Keeps the bar off the screen while `work` uses the terminal. */
  async withoutBar<Result>(work: () => Promise<Result>): Promise<Result> {
    const hadBar = this.showsProgress
    this.end()
    try {
      return await work()
    } finally {
      if (hadBar) this.#bar = new ProgressBar()
    }
  }

  /** Writes one line to standard error, with control characters escaped. */
  say(message: string): void {
    this.#bar?.clear()
    writeStderr(`${escaped(message)}\n`)
  }

  sayIfVerbose(message: string): void {
    if (this.#flags.v) this.say(message)
  }

  readonly warn = (warning: unknown): void => this.say(`aar: warning: ${messageOf(warning, this.command)}`)

  /** Reports a failure that the run carries on from. */
  fail(error: unknown, subject?: string): void {
    this.hasFailed = true
    this.say(`aar: ${subject === undefined ? '' : `${subject}: `}${messageOf(error, this.command)}`)
  }

  summarise({ bytesIn, bytesOut, entries }: Summary): void {
    this.sayIfVerbose(
      `${entries > 0 ? `${counted(entries)}, ` : ''}${formatSize(bytesIn)} in, ${formatSize(bytesOut)} out`,
    )
  }

  end(): void {
    this.#bar?.clear()
    this.#bar = undefined
  }
}
