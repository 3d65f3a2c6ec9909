// POSIX extended expressions, translated where JavaScript would read them differently.
import { UsageError } from './usage.js'

const classes = new Map([
  ['[:alnum:]', 'a-zA-Z0-9'],
  ['[:alpha:]', 'a-zA-Z'],
  ['[:blank:]', ' \\t'],
  ['[:cntrl:]', '\\x00-\\x1f\\x7f'],
  ['[:digit:]', '0-9'],
  ['[:graph:]', '!-~'],
  ['[:lower:]', 'a-z'],
  ['[:print:]', ' -~'],
  ['[:punct:]', '!-/:-@\\[-`{-~'],
  ['[:space:]', '\\s'],
  ['[:upper:]', 'A-Z'],
  ['[:xdigit:]', '0-9a-fA-F'],
])

const wordBoundaries = new Map([
  ['[[:<:]]', '\\b(?=\\w)'],
  ['[[:>:]]', '\\b(?<=\\w)'],
])

/** A class, an equivalence class or a collating symbol. */
const NAMED = /\[:[^\]]+:\]|\[=[^\]]+=\]|\[\.[^\]]+\.\]/g
/** An escaped character, or a bracket expression, in which a leading `]` is an ordinary character. */
const TOKEN = new RegExp(String.raw`\\.|\[\^?\]?(?:${NAMED.source}|\\.|[^\]\\])*\]`, 'gs')

function translateClass(name: string): string {
  const members = classes.get(name)
  if (members === undefined) throw new UsageError(`${name} is not supported in a regular expression`)
  return members
}

function translateToken(token: string): string {
  if (classes.has(token)) throw new UsageError(`${token} must be inside brackets: write [${token}]`)
  return (
    wordBoundaries.get(token) ??
    token.slice(0, 1) +
      token
        .slice(1)
        .replace(/^(\^?)\](?!$)/, '$1\\]')
        .replace(NAMED, translateClass)
  )
}

export function regexOf(text: string): RegExp {
  try {
    return new RegExp(text.replace(TOKEN, translateToken), 's')
  } catch (error) {
    throw new UsageError((error as Error).message)
  }
}
