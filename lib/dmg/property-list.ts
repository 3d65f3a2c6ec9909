// The XML that holds the block tables. It is read as a stream of tags, and only the tables are kept.
import { damaged } from './fields.js'

/** A real list is six elements deep. */
const MAX_DEPTH = 32
/**
 * Limits characters other than words, base64 and spaces. A real list has about 40 per partition. Each can make the
 * parser allocate an object, so without a limit a list of 64 MiB could take 2 GiB to parse.
 */
const MAX_PUNCTUATION = 1_000_000

/** The path to each block table's dictionary. Arrays beside `blkx` have `Data` keys too. */
const RESOURCE_PATH = ['plist', 'dict', 'resource-fork:dict', 'blkx:array', 'dict']

/** One item of the `blkx` array. */
export interface Resource {
  name: string
  table: Buffer
}

const malformed = (why: string, cause?: unknown) => damaged(`its property list is malformed: ${why}`, { cause })

/** Picks the resources out of the parser's events. */
class Collector {
  readonly resources: Resource[] = []
  /** The open elements, each prefixed with its dictionary key. */
  readonly #path: string[] = []
  #key: string | undefined
  #text = ''
  #fields: { name?: string; fullName?: string; table?: Buffer } = {}

  open(tag: string): void {
    this.#path.push(this.#key === undefined ? tag : `${this.#key}:${tag}`)
    if (this.#path.length > MAX_DEPTH) throw malformed(`it is nested too deeply (more than ${MAX_DEPTH} levels)`)
    this.#key = undefined
    this.#text = ''
  }

  addText(text: string): void {
    this.#text += text
  }

  close(tag: string): void {
    const depth = this.#path.length - RESOURCE_PATH.length
    const isInResource = RESOURCE_PATH.every((step, index) => step === this.#path[index])
    const step = this.#path.pop()
    this.#key = tag === 'key' ? this.#text : undefined
    if (!isInResource || depth > 1) return
    if (depth === 0) this.#finishResource()
    else if (step === 'Name:string') this.#fields.name = this.#text
    else if (step === 'CFName:string') this.#fields.fullName = this.#text
    else if (step === 'Data:data') this.#fields.table = Buffer.from(this.#text, 'base64')
  }

  #finishResource(): void {
    const { name, fullName, table } = this.#fields
    if (!table) throw damaged(`partition ${this.resources.length} has no block table`)
    this.resources.push({ name: (fullName ?? name ?? '').trim(), table })
    this.#fields = {}
  }
}

/** The parser neither fetches a DTD nor expands its entities. */
export async function readResources(xml: AsyncIterable<Buffer>): Promise<Resource[]> {
  const { SaxesParser } = await import('saxes')
  const parser = new SaxesParser({ position: false })
  const collector = new Collector()
  parser.on('opentag', tag => collector.open(tag.name))
  parser.on('closetag', tag => collector.close(tag.name))
  parser.on('text', text => collector.addText(text))
  parser.on('cdata', text => collector.addText(text))
  parser.on('error', error => {
    // The message may quote a tag of any length.
    throw malformed(error.message.slice(0, 100), error)
  })

  const decoder = new TextDecoder()
  let punctuation = 0
  for await (const bytes of xml) {
    // Line ends can be as costly as punctuation, and a real list is full of them.
    const text = decoder.decode(bytes, { stream: true }).replace(/[\t\n\r]+/g, ' ')
    punctuation += text.replace(/[\w+/= ]+/g, '').length
    if (punctuation > MAX_PUNCTUATION) throw malformed(`it has more than ${MAX_PUNCTUATION} markup characters`)
    parser.write(text)
  }
  parser.close()
  return collector.resources
}
