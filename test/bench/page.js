// Keeps the marked part of docs/performance.md, which is the only record of the figures, and the chart of it.
import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { format, resolveConfig } from 'prettier'
import { drawChart } from './chart.js'
import { columns } from './rows.js'

const PAGE = fileURLToPath(new URL('../../docs/performance.md', import.meta.url))
const CHART = fileURLToPath(new URL('../../docs/performance.svg', import.meta.url))
const MARKED = /(?<=<!-- bench:start -->).*(?=<!-- bench:end -->)/s

const titles = { group: 'Group', ...columns }
const keys = Object.keys(titles)

/** The rows of the table, each with the setup that is listed for its group. */
function parse(text) {
  const setups = [...text.matchAll(/^- (.+?): (.+)$/gm)]
  const setupOf = group => setups.find(([, groups]) => groups.split(', ').includes(group))?.[2]
  return (text.match(/^\|.*/gm) ?? []).slice(2).map(line => {
    const cells = line.split('|').slice(1)
    const row = Object.fromEntries(keys.map((key, index) => [key, cells[index].trim()]))
    return { ...row, setup: setupOf(row.group) }
  })
}

function render(rows) {
  const distinct = (rows, key) => [...new Set(rows.map(row => row[key]))]
  const line = row => `| ${keys.map(key => row[key]).join(' | ')} |`
  const rule = `|${keys.map(key => (['ours', 'theirs', 'ratio'].includes(key) ? '--:' : '---')).join('|')}|`
  const setups = distinct(rows, 'setup').map(setup => {
    const measured = rows.filter(row => row.setup === setup)
    return `- ${distinct(measured, 'group').join(', ')}: ${setup}`
  })
  return ['', '', line(titles), rule, ...rows.map(line), '', 'Measured on:', '', ...setups, '', ''].join('\n')
}

/** Replaces the rows of one group, and keeps those of the others. */
export async function writePage(group, newRows, setup, order) {
  const page = readFileSync(PAGE, 'utf8')
  const [marked] = page.match(MARKED) ?? []
  if (marked === undefined) throw new Error('docs/performance.md needs <!-- bench:start --> and <!-- bench:end -->')
  const oldRows = parse(marked)
  const rows = order.flatMap(name =>
    name === group ? newRows.map(row => ({ ...row, group, setup })) : oldRows.filter(row => row.group === name),
  )
  const rewritten = page.replace(MARKED, () => render(rows))
  writeFileSync(PAGE, await format(rewritten, { ...(await resolveConfig(PAGE)), filepath: PAGE }))
  writeFileSync(CHART, drawChart(rows))
}
