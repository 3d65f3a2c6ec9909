// Work on entries is written as synchronous generators. They yield their output, and a `Wait` only where they really
// have to wait, so an entry costs no promise, and `yield*` reads as `await` does.

/** The runner resumes the steps once `until` has settled. */
export class Wait {
  /** It never rejects. */
  readonly until: Promise<unknown>

  constructor(until: Promise<unknown>) {
    this.until = until
  }
}

/** Work that returns a `Result`, and may yield `Item`s on the way. */
export type Steps<Result = void, Item = never> = Generator<Item | Wait, Result, void>

export const isPromiseLike = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'

/** The `await` of steps. A value that is not a promise is returned at once. */
export function* wait<Value>(waited: Value | PromiseLike<Value>): Steps<Value> {
  if (!isPromiseLike(waited)) return waited
  let outcome: { value: Value } | { error: unknown } | undefined
  yield new Wait(
    Promise.resolve(waited).then(
      value => (outcome = { value }),
      (error: unknown) => (outcome = { error }),
    ),
  )
  if (outcome && 'value' in outcome) return outcome.value
  throw outcome?.error
}

export async function run<Result>(steps: Steps<Result>): Promise<Result> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value
    await step.value.until
  }
}

const CLOSED = new Error('The steps were closed')

/**
 * Ends steps that have yielded an item, and lets their `finally` blocks wait. `return()`, which `for…of` calls, cannot:
 * after a `yield` in such a block, the generator around it would carry on.
 */
export function* close(steps: Steps<unknown, unknown>): Steps {
  try {
    for (let step = steps.throw(CLOSED); !step.done; step = steps.next())
      if (step.value instanceof Wait) yield step.value
  } catch (error) {
    if (error !== CLOSED) throw error
  }
}

/** Takes one item, or nothing at the end. */
export function* take<Item>(steps: Steps<unknown, Item>): Steps<Item | undefined> {
  for (let step; !(step = steps.next()).done;) {
    if (step.value instanceof Wait) yield step.value
    else return step.value
  }
  return undefined
}

/** The `for await` of steps. */
export function* forEach<Item, Output>(
  steps: Steps<unknown, Item>,
  body: (item: Item) => Steps<unknown, Output>,
): Steps<void, Output> {
  let isDone = false
  try {
    for (let step; !(isDone = (step = steps.next()).done === true);) {
      if (step.value instanceof Wait) yield step.value
      else yield* body(step.value)
    }
  } finally {
    if (!isDone) yield* close(steps)
  }
}

export function* toSteps<Item>(items: AsyncIterable<Item> | Iterable<Item | Wait>): Steps<void, Item> {
  if (!(Symbol.asyncIterator in items)) {
    for (const item of items) yield item
    return
  }
  const iterator = items[Symbol.asyncIterator]()
  try {
    for (let next; !(next = yield* wait(iterator.next())).done;) yield next.value
  } finally {
    yield* wait(iterator.return?.())
  }
}

export async function* toAsync<Item>(steps: Steps<unknown, Item>): AsyncIterable<Item> {
  try {
    for (let step; !(step = steps.next()).done;) {
      if (step.value instanceof Wait) await step.value.until
      else yield step.value
    }
  } finally {
    await run(close(steps))
  }
}
