/** The result of a file system query, or `undefined` if it throws. */
export function orUndefined<Value>(query: () => Value): Value | undefined {
  try {
    return query()
  } catch {
    return undefined
  }
}
