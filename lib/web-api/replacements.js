/** The modules that need Node, each with the one that takes its place in `aar-stream/web`. */
export const replacements = {
  'platform.js': 'web-api/platform.js',
  'codecs/node-codecs.js': 'web-api/codecs.js',
  'parallel/map-in-order.js': 'web-api/map-in-order.js',
}
