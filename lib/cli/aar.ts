import { closeSync } from 'node:fs'
import { isatty } from 'node:tty'
import { Command, CommanderError } from 'commander'
import { messageOf } from './advice.js'
import { normalised } from './arguments.js'
import { Run } from './run.js'
import { removeUnusedSecrets } from './secret-files.js'
import { catchSignals } from './signals.js'
import { flushStderr, isClosedPipe, stderrFailure, writeStderr, writeText } from './standard-streams.js'
import { tooManyArguments } from './suggestions.js'
import { UsageError } from './usage.js'
import { addVerb, nameOf, runVerb } from './verb.js'
import { cat } from './verbs/cat.js'
import { auto, compress, decompress } from './verbs/compression.js'
import { convert } from './verbs/convert.js'
import { decrypt, encrypt, id, sign } from './verbs/encryption.js'
import { dmg, info } from './verbs/inspection.js'
import { extract, list, test, verify } from './verbs/read.js'
import { append, archive, manifest } from './verbs/write.js'

/** The build puts it in. */
declare const PACKAGE_VERSION: string

const FAILURE = 1
const USAGE = 2
/** What a shell reports for a command that SIGPIPE has killed. */
const CLOSED_PIPE = 141

const verbs = [
  archive,
  extract,
  list,
  cat,
  test,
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

function newProgram(): Command {
  return new Command('aar')
    .description(
      "Apple Archive, Apple Encrypted Archive and Apple's compression formats.\nLong flags take one dash or two.",
    )
    .usage('VERB [flags]')
    .version(PACKAGE_VERSION, '--version')
    .exitOverride()
    .configureHelp({ optionTerm: ({ flags }) => flags.replace('--', '-'), subcommandTerm: command => command.name() })
}

/** Returns the help or the version, if that is all that was asked for. */
function parse(program: Command, words: string[]): string | undefined {
  let text = ''
  for (const command of [program, ...program.commands])
    command.configureOutput({ writeOut: part => (text += part), writeErr: writeStderr, outputError: () => {} })
  try {
    program.parse(normalised(program, words), { from: 'user' })
    return undefined
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error
    if (error.exitCode === 0) return text
    const command = program.commands.find(command => command.name() === words[0])
    throw command && error.code === 'commander.excessArguments' ? tooManyArguments(command) : error
  }
}

/** Returns the exit status. */
function report(error: unknown, command?: Command): number {
  if (error instanceof CommanderError) {
    if (error.code === 'commander.help') return USAGE
    const message = error.message
      .replace(/^error: /, '')
      .replaceAll("'--", "'-")
      .replaceAll('\n', ' ')
      // A flag that lacks its value takes the next word, which may hold a secret.
      .replace(/(?<=-value=).*(?=' is invalid)/, '...')
    error = new UsageError(message)
  }
  const message = messageOf(error, command)
  writeStderr(`aar: ${message}\n`)
  return error instanceof UsageError || /^-([ab] must|include-field holds)/.test(message) ? USAGE : FAILURE
}

/** Returns the exit status. */
async function execute(words: string[], stopping: AbortController): Promise<number> {
  const program = newProgram()
  // Declaring the flags of all verbs would slow every start.
  const named = verbs.filter(verb => nameOf(verb) === words[0])
  const commands = new Map((named.length > 0 ? named : verbs).map(verb => [verb, addVerb(program, verb)]))
  let run: Run | undefined
  let closedPipeStatus = 0
  try {
    const text = parse(program, words)
    if (text !== undefined) await writeText(process.stdout, [text])
    const [verb, command] = [...commands].find(([verb]) => nameOf(verb) === program.args[0]) ?? []
    if (text !== undefined || !verb || !command) return 0
    if (verb.makesArchive) {
      closedPipeStatus = CLOSED_PIPE
      void stderrFailure.then(error => isClosedPipe(error) && stopping.abort(error))
    }
    // Only work that finishes may report success.
    process.exitCode = FAILURE
    await runVerb(verb, (run = new Run(command, stopping.signal)))
  } catch (error) {
    const { aborted } = stopping.signal
    if (!aborted && !isClosedPipe(error)) return report(error, run?.command)
    if (closedPipeStatus) return closedPipeStatus
    if (aborted) return FAILURE
  }
  if (run?.hasFailed) return FAILURE
  const error = await flushStderr()
  return !error ? 0 : isClosedPipe(error) ? closedPipeStatus : FAILURE
}

/**
 * On exit, Node restores the settings of a terminal that is still open. In `aar archive | aar encrypt`, that would turn
 * the echo on under the second command's password prompt.
 */
function closeTerminalDescriptors(): void {
  for (const descriptor of [0, 1, 2].filter(isatty)) closeSync(descriptor)
}

async function main(words: string[]): Promise<void> {
  const stopping = new AbortController()
  const exitIfSignalled = catchSignals(() => stopping.abort(), removeUnusedSecrets)
  const status = await execute(words, stopping)
  exitIfSignalled()
  removeUnusedSecrets()
  await flushStderr()
  exitIfSignalled()
  process.exitCode = status
  process.once('exit', closeTerminalDescriptors)
}

void main(process.argv.slice(2))
