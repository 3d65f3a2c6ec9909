// The public API as pairs of an owner and a name: exports, their members, options and choices, verbs and flags.
import { appendFileSync, existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import * as library from 'aar-stream'
import { listedFlags, listedVerbs } from '../support/command-help.js'

const dist = join(import.meta.dirname, '../../dist')
const list = join(import.meta.dirname, 'public-names.txt')

const isOurs = symbol => symbol.declarations?.some(node => node.getSourceFile().fileName.startsWith(dist))

/** The members of an object type, or the values of a choice. */
function namesIn(type) {
  if (type.isUnion()) return type.types.flatMap(namesIn)
  if (type.isLiteral()) return [JSON.stringify(type.value)]
  const members = type.getProperties().filter(isOurs)
  return members.map(({ name }) => name).filter(name => /^[a-z]/i.test(name))
}

function* declaredNames() {
  const entry = join(dist, 'index.d.ts')
  const program = ts.createProgram([entry], {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2023.d.ts'],
    types: [],
  })
  const checker = program.getTypeChecker()
  for (const alias of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)))) {
    const symbol = checker.getAliasedSymbol(alias)
    const value = checker.getTypeOfSymbol(symbol)
    const members = [...namesIn(checker.getDeclaredTypeOfSymbol(symbol)), ...(value.isLiteral() ? [] : namesIn(value))]
    const options = value
      .getCallSignatures()
      .flatMap(({ parameters }) => parameters.slice(-1))
      .flatMap(parameter => namesIn(checker.getTypeOfSymbol(parameter)))
    yield `declarations: ${alias.name}`
    for (const name of [...members, ...options]) yield `${alias.name}: ${name}`
  }
}

function* commandNames() {
  for (const verb of listedVerbs()) {
    yield `aar: ${verb}`
    if (verb !== 'help') yield* listedFlags(verb).map(flag => `aar ${verb}: ${flag}`)
  }
}

export const publicNames = () => [
  ...Object.keys(library).map(name => `exports: ${name}`),
  ...declaredNames(),
  ...commandNames(),
]

export function storedNames() {
  const lines = existsSync(list) ? readFileSync(list, 'utf8').trim().split('\n') : []
  return lines
    .map(line => line.split(': '))
    .flatMap(([owner, names]) => names.match(/"[^"]*"|\S+/g).map(name => `${owner}: ${name}`))
}

/** Appends a line for each owner that has new names. The earlier lines stay as they are. */
export function storeNames(pairs) {
  const stored = new Set(storedNames())
  const owners = new Map()
  for (const pair of new Set(pairs.filter(pair => !stored.has(pair)).sort())) {
    const [owner, name] = pair.split(': ')
    owners.set(owner, `${owners.get(owner) ?? `${owner}:`} ${name}`)
  }
  for (const line of owners.values()) appendFileSync(list, `${line}\n`)
}
