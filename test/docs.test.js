// Checks the manual: its TypeScript compiles, its JavaScript runs, its links lead somewhere, and its command lines use real flags.
import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import ts from 'typescript'
import * as library from 'aar-stream'
import { listedFlags, listedVerbs, takesFlag } from './support/command-help.js'
import { shell } from './support/command.js'
import { contents, scratch } from './support/tree.js'

const root = join(import.meta.dirname, '..')
const read = path => readFileSync(join(root, path), 'utf8')
const pages = ['.', 'docs', 'examples']
  .flatMap(folder => readdirSync(join(root, folder)).map(name => join(folder, name)))
  .filter(path => path.endsWith('.md'))
  .map(path => ({ path, text: read(path) }))

const FENCED = /^ *```(\w*).*\n([^]*?)^ *```$/gm

/** The blocks of one language in a page, each with the number of its first line. */
function blocksOf({ path, text }, language) {
  return [...text.matchAll(FENCED)]
    .filter(match => match[1] === language)
    .map(({ 2: code, index }) => ({ path, code, line: text.slice(0, index).split('\n').length + 1 }))
}

/** What a block may use without importing or declaring it. */
function givenNames() {
  const types = read('dist/index.d.ts').matchAll(/\btype (\w+)|export type \{([^}]+)\}/g)
  const classes = Object.keys(library).filter(name => /^[A-Z]/.test(name))
  const typeNames = [...classes, ...[...types].flatMap(([, one, list]) => one ?? list.match(/\w+/g))]
  return `
    ${Object.keys(library)
      .map(name => `declare const ${name}: typeof import('aar-stream').${name}`)
      .join('\n')}
    ${typeNames.map(name => `type ${name} = import('aar-stream').${name}`).join('\n')}
    declare const pipeline: typeof import('node:stream/promises').pipeline
    declare const createReadStream: typeof import('node:fs').createReadStream
    declare const createWriteStream: typeof import('node:fs').createWriteStream
    declare const key: string, password: string, text: string, signal: AbortSignal
    declare const request: import('node:http').IncomingMessage, response: import('node:http').ServerResponse
    declare const input: import('node:stream').Readable, output: import('node:stream').Writable
    declare const records: import('node:stream').Readable`
}

/** Compiles each block as a module of its own. */
function typeErrors(blocks) {
  const files = new Map(blocks.map((block, index) => [join(root, `block-${index}.mts`), block]))
  files.set(join(root, 'given.ts'), { path: 'given names', line: 1, code: givenNames() })
  const { options } = ts.convertCompilerOptionsFromJson({
    strict: true,
    module: 'nodenext',
    moduleDetection: 'legacy',
    lib: ['es2023'],
    types: ['node'],
    skipLibCheck: true,
    noEmit: true,
  })
  const host = ts.createCompilerHost(options)
  host.getCurrentDirectory = () => root
  host.readFile = name =>
    files.get(name)?.code.concat(name.endsWith('.mts') ? 'export {}' : '') ?? ts.sys.readFile(name)
  return ts
    .getPreEmitDiagnostics(ts.createProgram([...files.keys()], options, host))
    .map(({ file, start, messageText }) => {
      const block = files.get(file?.fileName)
      const place = block
        ? `${block.path}:${block.line + file.getLineAndCharacterOfPosition(start).line}`
        : file?.fileName
      return `${place}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`
    })
}

t.test('every TypeScript block compiles', async t => {
  const wrong = { path: 'wrong.md', text: "# Wrong\n\n```ts\ncreateCompressStream({ algoritm: 'lz4' })\n```\n" }
  const errors = typeErrors([wrong, ...pages].flatMap(page => blocksOf(page, 'ts')))
  const isPlanted = error => error.startsWith('wrong.md:4:')
  t.match(errors.find(isPlanted), /'algoritm' does not exist/, 'a wrong option is found')
  t.strictSame(
    errors.filter(error => !isPlanted(error)),
    [],
  )
})

t.test("the README's examples work as pasted, in an empty directory", async t => {
  const readme = pages.find(({ path }) => path === 'README.md')
  const cwd = scratch(t)
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(root, join(cwd, 'node_modules/aar-stream'), 'junction')
  const outputs = blocksOf(readme, 'js').map(({ code }) => {
    writeFileSync(join(cwd, 'hello.mjs'), code)
    return execFileSync(process.execPath, ['hello.mjs'], { cwd, encoding: 'utf8' })
  })
  t.same([outputs, contents(join(cwd, 'copy'))], [['Hello\n', ''], { 'index.html': 'Hello' }])
  const { code } = blocksOf(readme, 'sh').find(({ code }) => code.startsWith('npx'))
  t.match(await shell(cwd, `set -e\n${code.replaceAll('npx ', '')}`), { status: 0, stdout: /index.html\nNo damage/ })
})

t.test('no block goes unchecked', async t => {
  // test/recipes.test.js runs the recipes.
  const others = pages.filter(({ path }) => !['README.md', join('docs', 'recipes.md')].includes(path))
  t.same(
    others.flatMap(page => ['js', 'javascript', 'typescript'].flatMap(language => blocksOf(page, language))),
    [],
  )
})

/** As GitHub makes them. */
function anchorsIn(text) {
  const headings = text.replace(FENCED, '').match(/(?<=^#+ ).*/gm) ?? []
  return headings.map(heading =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  )
}

function brokenLinks({ path, text }) {
  const prose = text.replace(FENCED, '').replace(/`[^`\n]*`/g, '')
  const links = prose.match(/(?<=\]\(|^\[[^\]]+\]: |\bsrc=")[^\s)"]+/gm) ?? []
  return links.filter(link => {
    if (/^\w+:/.test(link)) return false
    const [file, anchor] = link.split('#')
    const target = file ? join(dirname(path), decodeURI(file)) : path
    if (!existsSync(join(root, target))) return true
    return anchor !== undefined && target.endsWith('.md') && !anchorsIn(read(target)).includes(anchor)
  })
}

t.test('every relative link resolves', async t => {
  const text = '[a](disk-images.md#checksums), [b](disk-images.md#nothing), [c](nothing.md)'
  t.strictSame(brokenLinks({ path: 'docs/wrong.md', text }), ['disk-images.md#nothing', 'nothing.md'])
  for (const page of pages) t.strictSame(brokenLinks(page), [], page.path)
})

const verbs = listedVerbs()
const flagsByVerb = new Map()

function unknownWords(script) {
  const plain = script
    .replaceAll('\\\n', ' ')
    .replace(/'[^'\n]*'|"[^"\n]*"/g, 'quoted')
    .replace(/(^|\s)#.*/gm, '')
  return (plain.match(/(?<=(?:^|[\s(])aar +)[^\n|;&)]+/gm) ?? []).flatMap(line => {
    const [first, ...words] = line.trim().split(/\s+/)
    const verb = { '-encode': 'compress', '-decode': 'decompress' }[first] ?? first
    if (!verbs.includes(verb)) return listedFlags().includes(verb.replace(/^--/, '-')) ? [] : [`aar ${verb}`]
    if (!flagsByVerb.has(verb)) flagsByVerb.set(verb, listedFlags(verb))
    return words
      .filter(word => /^--?[a-z]/i.test(word) && !flagsByVerb.get(verb).includes(word) && !takesFlag(verb, word))
      .map(flag => `aar ${verb} ${flag}`)
  })
}

t.test('every verb and flag exists', async t => {
  const script = 'npx aar list --list-format json \\\n -nothing | jq -r . # aar or not\naar nothing'
  t.strictSame(unknownWords(script), ['aar list -nothing', 'aar nothing'])
  for (const page of pages)
    t.strictSame(
      blocksOf(page, 'sh').flatMap(({ code }) => unknownWords(code)),
      [],
      page.path,
    )
})
