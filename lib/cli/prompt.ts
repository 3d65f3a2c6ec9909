import { openSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { isatty, ReadStream } from 'node:tty'

/** The terminal itself, since standard input may be carrying the data. */
function openTerminal(): ReadStream | undefined {
  try {
    return isatty(2) ? new ReadStream(openSync(process.platform === 'win32' ? 'CONIN$' : '/dev/tty', 'r+')) : undefined
  } catch {
    return undefined
  }
}

/** Asks for one line after each question, without showing what is typed. Returns nothing where there is no terminal. */
export async function askHidden(questions: string[], signal: AbortSignal | undefined): Promise<string[] | undefined> {
  const input = openTerminal()
  if (!input) return undefined
  // With no output to echo to, readline still edits the line, and keeps the terminal from echoing.
  const reader = createInterface({ input, terminal: true, historySize: 0, signal })
  reader.on('SIGINT', () => process.kill(process.pid, 'SIGINT'))
  const lines = reader[Symbol.asyncIterator]()
  const answers: string[] = []
  try {
    for (const question of questions) {
      process.stderr.write(question)
      const line = await lines.next()
      process.stderr.write('\n')
      if (line.done) return undefined
      answers.push(line.value)
    }
    return answers
  } finally {
    reader.close()
    input.destroy()
  }
}
