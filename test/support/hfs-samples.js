// What the builder's volumes hold, for our parser and for other readers.
import { noise } from './data.js'

export const sampleEntries = [
  { path: 'App/Contents/program', data: noise(80_000, 'program'), mode: 0o755 },
  { path: 'App/Contents/empty' },
  { path: 'App/café 😀', data: 'text', xattrs: { small: 'odd', large: noise(75_000, 'attribute') } },
  { path: 'App/forked', data: noise(41_000, 'data'), xattrs: { 'com.apple.ResourceFork': noise(42_000, 'resource') } },
  ...Array.from({ length: 40 }, (_, index) => ({
    path: `many/${index % 2 ? 'File' : 'file'}${index}`,
    data: `file ${index}`,
    xattrs: { number: `${index}` },
  })),
]

export const layouts = {
  plain: {},
  'small blocks': { blockSize: 512 },
  'extents overflow': { blocksPerExtent: 1 },
  'trees that overflow': { blocksPerExtent: 3, blockSize: 512 },
  'deep extents tree': { blocksPerExtent: 3, blockSize: 512, recordsPerNode: 4 },
  'deep trees': { recordsPerNode: 3, scatteredLeaves: true },
  wrapper: { wrapper: true, journal: 'empty' },
  HFSX: { caseSensitive: true },
}
