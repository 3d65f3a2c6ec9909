// Turns an alphabet's frequencies into a table with an entry for each state. A state is kept as the offset of its entry.

/** What to do in one state: read `stateBits`, and add them to `stateBase` to get the next state. */
@unmanaged
export class LiteralEntry {
  stateBits: u8
  symbol: u8
  /** Like a state, the mask and the base count in bytes of table. */
  stateMask: u16
  stateBase: u32
}

/** The same for L, M or D, whose value is `valueBase` plus the extra bits that follow the state's. */
@unmanaged
export class ValueEntry {
  /** Rotations of the window: see `writeValueEntry`. */
  stateRotation: u8
  extraRotation: u8
  totalBits: u16
  stateMask: u16
  stateBase: u16
  extraMask: u32
  valueBase: u32
}

export const LITERAL_ENTRY_SHIFT: u32 = 3
export const VALUE_ENTRY_SHIFT: u32 = 4

/** The bits that state number `rank - frequency` of a symbol reads, in an alphabet of 2 ** `alphabetBits` states. */
function stateBitsOf(rank: u32, alphabetBits: u32): u32 {
  return alphabetBits - (31 - clz(rank))
}

/**
 * Returns the first state that no symbol owns. Such states read nothing and lead to themselves, so a decoder need only
 * look at its last state to know whether it ever met one. The frequencies must not add up to more than the states.
 */
export function buildLiteralTable(table: usize, frequencies: usize, symbols: u32, alphabetBits: u32): u32 {
  const states: u32 = 1 << alphabetBits
  let state: u32 = 0
  for (let symbol: u32 = 0; symbol < symbols; symbol++) {
    const frequency = <u32>load<u16>(frequencies + 2 * symbol)
    for (let rank = frequency; rank < 2 * frequency; rank++) {
      const bits = stateBitsOf(rank, alphabetBits)
      writeLiteralEntry(table, state++, bits, (rank << bits) - states, symbol)
    }
  }
  for (let unused = state; unused < states; unused++) writeLiteralEntry(table, unused, 0, unused, 0)
  return state << LITERAL_ENTRY_SHIFT
}

function writeLiteralEntry(table: usize, state: u32, stateBits: u32, stateBase: u32, symbol: u32): void {
  const entry = changetype<LiteralEntry>(table + (state << LITERAL_ENTRY_SHIFT))
  entry.stateBits = <u8>stateBits
  entry.symbol = <u8>symbol
  entry.stateMask = <u16>(maskOf(stateBits) << LITERAL_ENTRY_SHIFT)
  entry.stateBase = stateBase << LITERAL_ENTRY_SHIFT
}

export function buildValueTable(
  table: usize,
  frequencies: usize,
  symbols: u32,
  alphabetBits: u32,
  extraBits: usize,
  bases: usize,
): u32 {
  const states: u32 = 1 << alphabetBits
  let state: u32 = 0
  for (let symbol: u32 = 0; symbol < symbols; symbol++) {
    const frequency = <u32>load<u16>(frequencies + 2 * symbol)
    for (let rank = frequency; rank < 2 * frequency; rank++) {
      const bits = stateBitsOf(rank, alphabetBits)
      writeValueEntry(
        table,
        state++,
        bits,
        (rank << bits) - states,
        load<u8>(extraBits + symbol),
        load<u32>(bases + 4 * symbol),
      )
    }
  }
  for (let unused = state; unused < states; unused++) writeValueEntry(table, unused, 0, unused, 0, 0)
  return state << VALUE_ENTRY_SHIFT
}

function writeValueEntry(
  table: usize,
  state: u32,
  stateBits: u32,
  stateBase: u32,
  extraBits: u32,
  valueBase: u32,
): void {
  const entry = changetype<ValueEntry>(table + (state << VALUE_ENTRY_SHIFT))
  entry.stateRotation = <u8>(stateBits + VALUE_ENTRY_SHIFT)
  entry.extraRotation = <u8>(extraBits - VALUE_ENTRY_SHIFT)
  entry.totalBits = <u16>(stateBits + extraBits)
  entry.stateMask = <u16>(maskOf(stateBits) << VALUE_ENTRY_SHIFT)
  entry.stateBase = <u16>(stateBase << VALUE_ENTRY_SHIFT)
  entry.extraMask = maskOf(extraBits)
  entry.valueBase = valueBase
}

function maskOf(bits: u32): u32 {
  return (1 << bits) - 1
}
