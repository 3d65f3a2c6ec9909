import { closeSync } from 'node:fs'
import { constants } from 'node:os'
import { isatty } from 'node:tty'
import { Command, CommanderError } from 'commander'
import { normalised } from './arguments.js'
import { messageOf } from './printing.js'
import { addVerb } from './run.js'
import { UsageError } from './usage.js'
import { auto, compress, decompress } from './verbs/compression.js'
import { decrypt, encrypt, id, sign } from './verbs/encryption.js'
import { dmg, info } from './verbs/inspection.js'
import { convert, extract, list, verify } from './verbs/read.js'
import { append, archive, manifest } from './verbs/write.js'

/** The build puts it in. */
declare const PACKAGE_VERSION: string

const FAILURE = 1
const USAGE = 2
const KILLED = 128
/** How long a signal waits for what cannot be interrupted, such as a pipe with nobody at its other end. */
const GRACE_MILLISECONDS = 2000

const verbs = [
  archive,
  extract,
  list,
  append,
  convert,
  manifest,
  verify,
  encrypt,
  decrypt,
  sign,
  id,
  compress,
  decompress,
  auto,
  info,
  dmg,
]

function programFor([firstWord]: string[], signal: AbortSignal): Command {
  const program = new Command('aar')
    .description(
      "Apple Archive, Apple Encrypted Archive and Apple's compression formats.\nLong flags take one dash or two.",
    )
    .usage('VERB [flags]')
    .version(PACKAGE_VERSION, '--version')
    .exitOverride()
    .configureOutput({ outputError: () => {} })
    .configureHelp({ optionTerm: ({ flags }) => flags.replace('--', '-'), subcommandTerm: command => command.name() })
  // Declaring the flags of all verbs would slow every start.
  const named = verbs.find(({ usage }) => usage.split(' ')[0] === firstWord)
  for (const verb of named ? [named] : verbs) addVerb(program, verb, signal)
  return program
}

/** Returns the exit status. */
function report(error: unknown): number {
  // Whoever reads the output has seen enough.
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'EPIPE') return 0
  if (error instanceof CommanderError && (error.exitCode === 0 || error.code === 'commander.help'))
    return error.exitCode && USAGE
  const text =
    error instanceof CommanderError
      ? error.message
          .replace(/^error: /, '')
          .replaceAll("'--", "'-")
          .replaceAll('\n', ' ')
      : error
  process.stderr.write(`aar: ${messageOf(text)}\n`)
  const isUsage = error instanceof UsageError || error instanceof CommanderError || /^-[ab] must/.test(messageOf(error))
  return isUsage ? USAGE : FAILURE
}

/**
 * On exit, Node puts a terminal that is still open back as it found it. In `aar archive | aar encrypt`, that would turn
 * the echo on under the second command's password prompt.
 */
function leaveTerminalAlone(): void {
  for (const descriptor of [0, 1, 2].filter(isatty)) closeSync(descriptor)
}

async function main(words: string[]): Promise<void> {
  const stopping = new AbortController()
  let received: NodeJS.Signals | undefined
  // The first signal lets the streams remove their partial files. A second one finds no handler, and kills.
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.once(name, () => {
      received = name
      stopping.abort()
      setTimeout(() => process.kill(process.pid, name), GRACE_MILLISECONDS).unref()
    })
  }
  try {
    const program = programFor(words, stopping.signal)
    await program.parseAsync(normalised(program, words), { from: 'user' })
  } catch (error) {
    if (!received) process.exitCode = report(error)
  }
  if (!received) return
  // A shell ends its loop only for a command that has died of the signal. A preloaded module may catch it, though.
  process.exitCode = KILLED + constants.signals[received]
  process.kill(process.pid, received)
}

process.once('exit', leaveTerminalAlone)
void main(process.argv.slice(2))
