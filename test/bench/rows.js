// A row of results. Its cells are text, so that those read back from docs/performance.md are as good as new ones.
export const columns = {
  work: 'Work',
  peer: 'Peer',
  ours: 'Ours',
  theirs: 'Theirs',
  ratio: 'Ratio',
  target: 'Target',
  met: 'Met',
}

// Units, each with its conversion from seconds or bytes. A megabyte is a million bytes.
export const speedOver = bytes => ({ name: 'MB/s', of: seconds => bytes / 1e6 / seconds })
export const seconds = { name: 's', of: seconds => seconds }
export const milliseconds = { name: 'ms', of: seconds => seconds * 1e3 }
export const microsecondsEach = count => ({ name: 'µs', of: seconds => (seconds * 1e6) / count })
export const percent = { name: '%', of: share => share * 100 }
export const megabytes = { name: 'MB', of: bytes => bytes / 1e6 }

const digits = new Intl.NumberFormat('en', { minimumSignificantDigits: 3, maximumSignificantDigits: 3 })
const figure = (value, unit) => (value === undefined ? '' : `${digits.format(unit.of(value))} ${unit.name}`)

function judge(value, suffix, { atLeast, atMost }) {
  if (atLeast === undefined && atMost === undefined) return { target: '', met: '' }
  const isMet = atLeast === undefined ? value <= atMost : value >= atLeast
  return { target: `${atLeast === undefined ? '≤' : '≥'} ${atLeast ?? atMost}${suffix}`, met: isMet ? 'yes' : 'NO' }
}

/** Our figure over the peer's, in `unit`, against `atLeast` or `atMost`. With no `theirs`, the peer is missing. */
export function ratioRow({ work, peer, unit, ours, theirs, ...bounds }) {
  const ratio = unit.of(ours) / unit.of(theirs)
  const row = { work, peer, ours: figure(ours, unit), theirs: figure(theirs, unit), ...judge(ratio, '×', bounds) }
  return theirs === undefined ? { ...row, ratio: '', met: 'missing' } : { ...row, ratio: `${ratio.toFixed(3)}×` }
}

/** Our figure alone, against a bound in its own unit. */
export function boundRow({ work, unit, ours, ...bounds }) {
  const verdict = judge(unit.of(ours), ` ${unit.name}`, bounds)
  return { work, peer: '', ours: figure(ours, unit), theirs: '', ratio: '', ...verdict }
}

export function printRows(rows) {
  const lines = [columns, ...rows]
  const padded = (line, key) => {
    const width = Math.max(...lines.map(other => other[key].length))
    return ['ours', 'theirs', 'ratio'].includes(key) ? line[key].padStart(width) : line[key].padEnd(width)
  }
  for (const line of lines) {
    const cells = Object.keys(columns).map(key => padded(line, key))
    console.log(`  ${cells.join('  ')}`.trimEnd())
  }
}
