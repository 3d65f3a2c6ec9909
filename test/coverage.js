// `npm run coverage`: runs test/run.js with V8's coverage on, and reports it for lib/. It takes the same arguments.
// Code counts as reached if any copy of it ran. A process that is killed, or that runs under Node's permission model,
// records nothing. V8 records blocks, so a statement after a call that threw may count as reached.
//
// c8 only writes the report. The tests run the same code as modules and in bundles, and c8 would count a line as
// reached unless every copy says otherwise, which a bundle that leaves the line out never does.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { SourceMap } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { Report } from 'c8'
import ts from 'typescript'

const root = join(import.meta.dirname, '..')
const reportsDirectory = join(root, 'coverage')
const recordsDirectory = join(reportsDirectory, 'tmp')
const read = path => fs.readFileSync(path, 'utf8')

function runTests(words) {
  fs.rmSync(reportsDirectory, { recursive: true, force: true })
  fs.mkdirSync(recordsDirectory, { recursive: true })
  const env = { ...process.env, NODE_V8_COVERAGE: recordsDirectory }
  return spawnSync(process.execPath, [join(root, 'test/run.js'), ...words], { env, stdio: 'inherit' }).status ?? 1
}

/** For each script in dist/ that has a source map, a byte for each character: 1 if any process ran it. */
function reachedInScripts() {
  const prefix = pathToFileURL(join(root, 'dist/')).href
  const scripts = new Map()
  for (const name of fs.readdirSync(recordsDirectory)) {
    // Most of a record is the source maps after the timestamp. A process that was killed may have written only a part.
    const record = fs.readFileSync(join(recordsDirectory, name))
    const end = record.indexOf('],"timestamp"')
    if (end < 0) continue
    for (const { url, functions } of JSON.parse(`${record.subarray(0, end)}]}`).result) {
      if (!url.startsWith(prefix) || !fs.existsSync(`${fileURLToPath(url)}.map`)) continue
      const path = fileURLToPath(url)
      const reached = scripts.get(path) ?? new Uint8Array(fs.statSync(path).size)
      const own = new Uint8Array(reached.length)
      // A range comes after the ranges that contain it.
      for (const { count, startOffset, endOffset } of functions.flatMap(({ ranges }) => ranges))
        own.fill(Math.sign(count), startOffset, endOffset)
      for (let offset = 0; offset < own.length; offset++) reached[offset] |= own[offset]
      scripts.set(path, reached)
    }
  }
  return scripts
}

/** Where a name, keyword or literal starts. Punctuation is no evidence, since it may belong to the enclosing code. */
const TOKEN = /[\w$]+|['"`]|[[{](?=\s*[\]}])|\/(?=\S)/g

/** Marks the tokens of the sources that a script's reached tokens were compiled from. */
function markSources(path, reached, sources) {
  const map = new SourceMap(JSON.parse(read(`${path}.map`)))
  const lines = read(path).split('\n')
  for (let line = 0, start = 0; line < lines.length; start += lines[line++].length + 1) {
    for (const { index } of lines[line].matchAll(TOKEN)) {
      if (!reached[start + index]) continue
      const entry = map.findEntry(line, index)
      // esbuild maps a statement from the start of its indentation.
      if (entry.generatedLine !== line || lines[line].slice(entry.generatedColumn, index).trim() !== '') continue
      const source = sources.get(resolve(dirname(path), entry.originalSource ?? ''))
      if (source) source.reached[source.file.getLineStarts()[entry.originalLine] + entry.originalColumn] = 1
    }
  }
}

/** The parts of a node that may or may not run when the node does. */
function branchesOf(node) {
  if (ts.isIfStatement(node)) return [node.thenStatement, node.elseStatement ?? []].flat()
  if (ts.isConditionalExpression(node)) return [node.whenTrue, node.whenFalse]
  if (ts.isBinaryExpression(node) && /^(&&|\|\||\?\?)=?$/.test(node.operatorToken.getText())) return [node.right]
  if (ts.isCaseBlock(node)) return node.clauses.filter(clause => clause.statements.length > 0)
  return ts.isCatchClause(node) ? [node] : []
}

/** Whether a node is a statement that does something when it runs. */
function isCounted(node) {
  if (node.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.DeclareKeyword)) return false
  if (ts.isVariableStatement(node)) return node.declarationList.declarations.some(({ initializer }) => initializer)
  const isStatement = node.kind >= ts.SyntaxKind.FirstStatement && node.kind <= ts.SyntaxKind.LastStatement
  return isStatement || (ts.isArrowFunction(node.parent) && node === node.parent.body && !ts.isBlock(node))
}

/** The coverage of one source, in Istanbul's format. */
function coverageOf(path, { file, reached }) {
  function positionOf(offset) {
    const { line, character } = file.getLineAndCharacterOfPosition(offset)
    return { line: line + 1, column: character }
  }
  const locationOf = node => ({ start: positionOf(node.getStart()), end: positionOf(node.end) })
  const countOf = node => Number(reached.subarray(node.getStart(), node.end).includes(1))
  const [statements, functions, branches] = [[], [], []]
  function visit(node) {
    if (isCounted(node)) statements.push(node)
    if (ts.isFunctionLike(node) && node.body && node.body.statements?.length !== 0) functions.push(node)
    branches.push(...branchesOf(node))
    node.forEachChild(visit)
  }
  file.forEachChild(visit)
  const byIndex = (nodes, convert) => ({ ...nodes.map(convert) })
  return {
    path,
    statementMap: byIndex(statements, locationOf),
    s: byIndex(statements, countOf),
    fnMap: byIndex(functions, node => ({
      name: node.name?.getText() ?? '(anonymous)',
      decl: locationOf(node.name ?? node),
      loc: locationOf(node),
    })),
    f: byIndex(functions, ({ body }) => countOf(body)),
    branchMap: byIndex(branches, node => ({ type: 'branch', loc: locationOf(node), locations: [locationOf(node)] })),
    b: byIndex(branches, node => [countOf(node)]),
  }
}

async function writeReport() {
  const sources = new Map()
  for (const name of fs.readdirSync(join(root, 'lib'), { recursive: true })) {
    if (!/\.c?ts$/.test(name) || /^kernels\b/.test(name)) continue
    const path = join(root, 'lib', name)
    const file = ts.createSourceFile(path, read(path), ts.ScriptTarget.Latest, true)
    sources.set(path, { file, reached: new Uint8Array(file.end) })
  }
  for (const [path, reached] of reachedInScripts()) markSources(path, reached, sources)

  // Given a directory with no records, c8 makes an empty map, and keeps it for the report.
  const tempDirectory = fs.mkdtempSync(join(reportsDirectory, 'empty-'))
  const report = Report({ reporter: ['text-summary', 'html', 'json'], reportsDirectory, tempDirectory })
  const map = await report.getCoverageMapFromAllCoverageFiles()
  fs.rmdirSync(tempDirectory)
  for (const [path, source] of sources) map.addFileCoverage(coverageOf(path, source))
  await report.run()
}

process.exitCode = runTests(process.argv.slice(2))
await writeReport()
