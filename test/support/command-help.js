import { spawnSync } from 'node:child_process'
import { join } from 'node:path'

const command = join(import.meta.dirname, '../../dist/cli/aar.cjs')

const run = words => spawnSync(process.execPath, [command, ...words], { encoding: 'utf8' })

/** The verbs that `aar -h` lists. */
export const listedVerbs = () => run(['-h']).stdout.match(/(?<=^ {2})[a-z][\w-]*/gm)

/** The flags that the help lists for a verb, or with none for the command itself. */
export const listedFlags = (...verb) => run([...verb, '-h']).stdout.match(/(?<=^ {2}(-\w, )?)-[\w-]+/gm) ?? []

/** Also true of a flag that the help leaves out. It may take two values, and the last `-h` keeps the verb from running. */
export const takesFlag = (verb, flag) => run([verb, flag, '-h', '-h', '-h']).status === 0
