import { constants } from 'node:os'

const KILLED = 128
/** How long a signal waits for what cannot be interrupted, such as a pipe with nobody at its other end. */
const GRACE_MILLISECONDS = 2000

/** The signals that end a process by default. Node ignores SIGPIPE and SIGXFSZ, so they show up as write errors. */
const terminating: NodeJS.Signals[] = [
  'SIGINT',
  'SIGTERM',
  'SIGHUP',
  'SIGQUIT',
  'SIGABRT',
  'SIGALRM',
  'SIGVTALRM',
  'SIGUSR2',
  'SIGXCPU',
]

/**
 * The first signal calls `stop`, which lets the streams close. A second one, or the end of the grace time, exits at
 * once, after `cleanUp`. Returns a function that does the same if a signal has been received.
 */
export function catchSignals(stop: () => void, cleanUp: () => void): () => void {
  let received: NodeJS.Signals | undefined

  function exitIfSignalled(): void {
    const signal = received
    if (!signal) return
    // This listener is the last, so the library's has removed its temporary files by then.
    process.once('exit', () => {
      cleanUp()
      // A shell ends its loop only for a command that has died of the signal.
      process.removeAllListeners(signal).kill(process.pid, signal)
    })
    process.exit(KILLED + constants.signals[signal])
  }

  for (const name of terminating.filter(name => name in constants.signals)) {
    process.on(name, () => {
      exitIfSignalled()
      received = name
      stop()
      setTimeout(exitIfSignalled, GRACE_MILLISECONDS)
    })
  }
  return exitIfSignalled
}
