import type { SingleBar } from 'cli-progress'
import type { Progress } from '../index.js'
import { formatSize } from './printing.js'

/** Work that ends sooner than this never shows a bar. */
const DELAY_MILLISECONDS = 250
const WIDTH = 24

function lineFor({ bytesIn, bytesOut, entries, totalBytes }: Progress, seconds: number): string {
  const share = totalBytes ? Math.min(bytesIn / totalBytes, 1) : undefined
  const filled = Math.round((share ?? 0) * WIDTH)
  return [
    share !== undefined && `${'█'.repeat(filled)}${'░'.repeat(WIDTH - filled)} ${Math.floor(share * 100)}%`,
    `${formatSize(bytesIn)} → ${formatSize(bytesOut)}`,
    entries > 0 && `${entries} entries`,
    `${formatSize(Math.round(Math.max(bytesIn, bytesOut) / seconds))}/s`,
  ]
    .filter(Boolean)
    .join('  ')
}

/** A bar on the terminal's standard error, which leaves nothing behind. */
export class ProgressBar {
  #bar: SingleBar | undefined
  #timer: NodeJS.Timeout | undefined
  #latest: Progress | undefined
  #start: number | undefined

  readonly update = (progress: Progress): void => {
    this.#latest = progress
    this.#start ??= performance.now()
    this.#timer ??= setTimeout(() => void this.#show(), DELAY_MILLISECONDS).unref()
    this.#bar?.update(0)
  }

  /** Takes the bar off the screen. Further progress brings it back. */
  clear(): void {
    clearTimeout(this.#timer)
    this.#bar?.stop()
    this.#timer = this.#bar = undefined
  }

  async #show(): Promise<void> {
    const timer = this.#timer
    const { default: bars } = await import('cli-progress')
    if (timer !== this.#timer) return
    const format = () => lineFor(this.#latest as Progress, (performance.now() - (this.#start ?? 0)) / 1000)
    // With linewrap it truncates long lines itself, and changes no terminal setting that would outlast a kill.
    this.#bar = new bars.SingleBar({ format, clearOnComplete: true, linewrap: true, gracefulExit: false })
    this.#bar.start(1, 0)
  }
}
