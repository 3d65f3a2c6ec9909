const EDGE_BYTES = [0, 1, 2, 4, 0x2e, 0x2f, 0x30, 0x7f, 0x80, 0xaf, 0xdf, 0xff]
const EDGE_WORDS = [0, 1, 2, 512, 0xffff, 0x10000, 0x7ffffffe, 0x80000007, 0xffffffff]

function edgeWord({ below, pick }) {
  const word = Buffer.alloc(4)
  word.writeUInt32BE(pick(EDGE_WORDS))
  return below(2) ? word : word.reverse()
}

function edit(input, random) {
  const { below, bytes, pick } = random
  // Lengths and offsets lie at the two ends, and have the most ways to be wrong.
  const distance = below(Math.min(input.length, pick([40, 300, Infinity, Infinity])))
  const at = below(4) ? distance : input.length - 1 - distance
  const upTo = length => Math.min(input.length, at + length)
  const end = upTo(1 + below(8))
  const elsewhere = below(input.length)
  return pick([
    () => input.fill(input[at] ^ (1 << below(8)), at, at + 1),
    () => input.fill(input[at] + pick([-1, 1]), at, at + 1),
    () => input.fill(pick([pick(EDGE_BYTES), below(256)]), at, at + 1),
    () => input.fill(edgeWord(random), pick([at, at & ~3]), upTo(4)),
    () => input.fill(pick([0, 0xff, bytes(8)]), at, end),
    () => input.copyWithin(at, elsewhere, elsewhere + 1 + below(pick([4, 60]))),
    () => Buffer.concat([input.subarray(0, at), bytes(below(3)), input.subarray(pick([at, end]))]),
  ])()
}

/** A copy with bytes flipped, set, copied, dropped or inserted, and now and then with its end cut off. */
export function mutate(original, random) {
  const { below, pick } = random
  let mutant = Buffer.from(original)
  for (let edits = pick([1, 1, 1, 2, 3, 6]); edits > 0 && mutant.length > 0; edits--) mutant = edit(mutant, random)
  return below(20) === 0 ? mutant.subarray(0, below(mutant.length)) : mutant
}
