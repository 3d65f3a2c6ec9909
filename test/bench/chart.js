// The ratios as bars from a line at 1. The scale is logarithmic, so half as good is as long as twice as good.
const WIDTH = 900
const MARGIN = 16
const PEER_LEFT = 300
const PLOT_LEFT = 500
const PLOT_RIGHT = 820
const PLOT_TOP = 92
const ROW_HEIGHT = 20
const GROUP_GAP = 10

// The chart brings its own background, since a page's theme need not be the one that the browser reports.
const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --grid: #d8dee4; --met: #2f7ed8; --missed: #d9480f; --free: #9aa4af }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #e6edf3; --faint: #9198a1; --grid: #30363d; --met: #4493f8; --missed: #ff8a4c; --free: #6e7681 }
  }
  text { font: 12px system-ui, sans-serif; fill: var(--ink); dominant-baseline: central }
  .title { font-size: 15px; font-weight: 600 }
  .faint { fill: var(--faint) }
  .paper { fill: var(--paper) }
  .grid { fill: var(--grid) }
  .even { fill: var(--faint) }
  .target { fill: var(--ink); stroke: var(--paper); paint-order: stroke; stroke-width: 1.5 }
  .met { fill: var(--met) }
  .missed { fill: var(--missed) }
  .free { fill: var(--free) }
  text.missed { font-weight: 600 }
`

const escaped = words => words.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
const rounded = number => Number(number.toFixed(1))
const text = (style, x, y, words, anchor = 'start') =>
  `<text class="${style}" x="${rounded(x)}" y="${y}" text-anchor="${anchor}">${escaped(words)}</text>`
const box = (style, x, y, width, height) =>
  `<rect class="${style}" x="${rounded(x)}" y="${y}" width="${rounded(width)}" height="${height}"/>`
const targetMark = (x, y) => box('target', x - 1, y - 8, 2, 16)

/** More is better for a speed. For a time or a size the ratio is turned over, so that right is always better. */
function barOf({ ours, ratio, target, met, ...names }) {
  const advantage = cell => Number(cell.match(/[\d.]+/)[0]) ** (ours.endsWith('/s') ? 1 : -1)
  const style = { yes: 'met', NO: 'missed' }[met] ?? 'free'
  return { ...names, style, value: advantage(ratio), target: target ? advantage(target) : undefined }
}

function legend(y) {
  const key = (style, x, words) => [box(style, x, y - 5, 10, 10), text('faint', x + 16, y, words)]
  return [
    ...key('met', MARGIN, 'target met'),
    ...key('missed', MARGIN + 105, 'target missed'),
    ...key('free', MARGIN + 230, 'no target'),
    targetMark(MARGIN + 330, y),
    text('faint', MARGIN + 340, y, 'target'),
  ]
}

function drawBar({ work, peer, style, value, target }, y, xOf) {
  const isMissed = style === 'missed'
  return [
    text('work', MARGIN, y, work),
    text('faint', PEER_LEFT, y, peer),
    box(style, Math.min(xOf(1), xOf(value)), y - 6, Math.max(1, Math.abs(xOf(value) - xOf(1))), 12),
    ...(target ? [targetMark(xOf(target), y)] : []),
    text(isMissed ? 'missed' : 'value', WIDTH - MARGIN, y, `${isMissed ? '✗ ' : ''}${value.toFixed(2)}×`, 'end'),
  ]
}

export function drawChart(rows) {
  const bars = rows.filter(({ ratio }) => ratio).map(barOf)
  const powers = bars.flatMap(({ value, target = 1 }) => [Math.log2(value), Math.log2(target)])
  const least = Math.floor(Math.min(-1, ...powers))
  const most = Math.ceil(Math.max(1, ...powers))
  const xOf = value => PLOT_LEFT + ((Math.log2(value) - least) / (most - least)) * (PLOT_RIGHT - PLOT_LEFT)

  let bottom = PLOT_TOP
  const drawnBars = bars.flatMap((bar, index) => {
    const startsGroup = index > 0 && bar.group !== bars[index - 1].group
    const rule = startsGroup ? [box('grid', MARGIN, bottom + GROUP_GAP / 2, WIDTH - 2 * MARGIN, 1)] : []
    bottom += ROW_HEIGHT + (startsGroup ? GROUP_GAP : 0)
    return [...rule, ...drawBar(bar, bottom - ROW_HEIGHT / 2, xOf)]
  })
  const ticks = Array.from({ length: most - least + 1 }, (_, index) => 2 ** (least + index))
  const axis = ticks.flatMap(tick => [
    box(tick === 1 ? 'even' : 'grid', xOf(tick) - 0.5, PLOT_TOP, 1, bottom - PLOT_TOP),
    text('faint', xOf(tick), PLOT_TOP - 12, tick < 1 ? `1/${1 / tick}` : `${tick}×`, 'middle'),
  ])

  const title = 'aar-stream beside its peers: how many times faster, or smaller'
  const height = bottom + MARGIN
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}</style>`,
    box('paper', 0, 0, WIDTH, height),
    text('title', MARGIN, 24, title),
    ...legend(52),
    text('faint', MARGIN, PLOT_TOP - 12, 'Work'),
    text('faint', PEER_LEFT, PLOT_TOP - 12, 'Peer'),
    text('faint', xOf(1) - 8, 52, '← worse', 'end'),
    text('faint', xOf(1) + 8, 52, 'better →'),
    ...axis,
    ...drawnBars,
    '</svg>\n',
  ].join('\n')
}
