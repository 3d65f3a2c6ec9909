// The XML that holds the block tables. It is read as a stream of tags, and only the tables are kept.
import { damaged } from './fields.js'

/** A real list is six elements deep, and has one attribute: its version. */
const MOST_DEPTH = 32
const MOST_ATTRIBUTES = 32

/** The way to each block table's dictionary. Arrays beside `blkx` have `Data` keys too. */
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
  /** The open elements, each after the key whose value it is. */
  readonly #path: string[] = []
  #key: string | undefined
  #text = ''
  #fields: { name?: string; fullName?: string; table?: Buffer } = {}

  open(tag: string): void {
    this.#path.push(this.#key === undefined ? tag : `${this.#key}:${tag}`)
    if (this.#path.length > MOST_DEPTH) throw malformed('it is nested too deeply')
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
  const parser = new SaxesParser()
  const collector = new Collector()
  let attributes = 0
  parser.on('opentag', tag => collector.open(tag.name))
  parser.on('closetag', tag => collector.close(tag.name))
  parser.on('text', text => collector.addText(text))
  parser.on('cdata', text => collector.addText(text))
  parser.on('attribute', () => {
    if (++attributes > MOST_ATTRIBUTES) throw malformed('it has too many attributes')
  })
  parser.on('error', error => {
    // The message may quote a tag of any length.
    throw malformed(error.message.slice(0, 100), error)
  })

  const decoder = new TextDecoder()
  for await (const bytes of xml) parser.write(decoder.decode(bytes, { stream: true }))
  parser.close()
  return collector.resources
}
