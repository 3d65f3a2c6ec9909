// Parses the table's XML into a tree of elements, with limits on memory and time.
import { corrupt, type ArchiveError } from '../errors.js'
import { checkLimit, KiB, MiB, type Limits } from '../limits.js'

export interface Element {
  name: string
  attributes: Record<string, string>
  text: string
  /** The first child of each name. */
  children: Map<string, Element> | undefined
}

/** Returns true if it consumed the element, which is then not added to its parent. */
export type Visitor = (element: Element, ancestors: readonly Element[]) => boolean

const PIECE_SIZE = 64 * KiB
/** The parser allocates objects for a tag's parts before it reports the tag, so the size is limited. */
const MAX_TAG_SIZE = 1 * MiB
const MAX_CHILDREN = 64
/** The XML levels outside the outermost file element and inside the innermost one. */
const OTHER_LEVELS = 8

export const damagedTable = (why: string, cause?: unknown): ArchiveError =>
  corrupt(`The xar table is damaged: ${why}`, { cause })

/** Calls `visit` as each element closes. */
export async function readXml(chunks: AsyncIterable<Uint8Array>, limits: Limits, visit: Visitor): Promise<void> {
  const { SaxesParser } = await import('saxes')
  const parser = new SaxesParser({ position: false })
  const open: Element[] = []
  let unreported = 0
  const addText = (text: string) => {
    const element = open.at(-1)
    if (element && !element.children) element.text += text
  }
  parser.on('opentag', ({ name, attributes }) => {
    unreported = 0
    checkLimit(limits, 'pathDepth', open.length - OTHER_LEVELS, 'The depth of the xar table')
    const parent = open.at(-1)
    if (parent) parent.children ??= new Map()
    open.push({ name, attributes: attributes as Element['attributes'], text: '', children: undefined })
  })
  parser.on('closetag', () => {
    const element = open.pop() as Element
    const siblings = open.at(-1)?.children
    if (!visit(element, open) && siblings && !siblings.has(element.name) && siblings.size < MAX_CHILDREN)
      siblings.set(element.name, element)
  })
  parser.on('text', addText)
  parser.on('cdata', addText)
  parser.on('doctype', () => {
    throw damagedTable('it has a DOCTYPE, which could declare entities')
  })
  parser.on('error', error => {
    // The message may quote a tag of any length.
    throw damagedTable(error.message.slice(0, 100), error)
  })

  const decoder = new TextDecoder()
  for await (const bytes of chunks) {
    for (let start = 0; start < bytes.length; start += PIECE_SIZE) {
      const piece = bytes.subarray(start, start + PIECE_SIZE)
      if ((unreported += piece.length) > MAX_TAG_SIZE) throw damagedTable('a tag or text is too long (over 1 MiB)')
      parser.write(decoder.decode(piece, { stream: true }))
    }
  }
  parser.close()
}
