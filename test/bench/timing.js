export const sum = numbers => numbers.reduce((total, number) => total + number, 0)

export function median(numbers) {
  const sorted = numbers.toSorted((left, right) => left - right)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

async function timeOnce({ before, run, check, secondsOf }, round) {
  before?.()
  globalThis.gc()
  const start = performance.now()
  const output = await run(round)
  const seconds = (performance.now() - start) / 1000
  await check(output, round)
  return secondsOf?.(output) ?? seconds
}

/**
 * Runs the sides in turn, each round starting with another, and gives each one's median in seconds of wall time.
 *
 * A side is `{ run, check }`, or nothing for a missing peer. Only `run` is timed, and `check` gets each of its results.
 * It may also have `before`, which is not timed; `secondsOf(result)`, if it keeps its own time; and `maxRounds`.
 */
export async function timeInTurn(sides, { rounds, warmUp = true }) {
  const present = Object.entries(sides).filter(([, side]) => side)
  const times = new Map(present.map(([name]) => [name, []]))
  for (let round = warmUp ? -1 : 0; round < rounds; round++) {
    for (const [name, side] of present) {
      if (round >= (side.maxRounds ?? rounds)) continue
      const seconds = await timeOnce(side, round)
      if (round >= 0) times.get(name).push(seconds)
    }
    present.push(present.shift())
  }
  return Object.fromEntries([...times].map(([name, seconds]) => [name, median(seconds)]))
}

/** Adds up the medians of several inputs, side by side. */
export const totals = medians =>
  Object.fromEntries(Object.keys(medians[0]).map(name => [name, sum(medians.map(times => times[name]))]))
