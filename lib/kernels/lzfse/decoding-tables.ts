// Turns an alphabet's frequencies into a table with an entry for each state. A decoder's state is an entry's address.

export const LITERAL_ENTRY_SHIFT: u32 = 3
export const VALUE_ENTRY_SHIFT: u32 = 4

/** What to do in one state: read a number of `stateBits` bits, and go that many entries on from `stateBase`. */
@unmanaged
export class LiteralEntry {
  stateBits: u8
  symbol: u8
  /** Shifted, so that the bits come out as a count of bytes. */
  stateMask: u16
  stateBase: u32

  @inline static at(table: usize, state: u32): LiteralEntry {
    return changetype<LiteralEntry>(table + (state << LITERAL_ENTRY_SHIFT))
  }

  /** The state's bits must be LITERAL_ENTRY_SHIFT above the bottom of the window. */
  @inline next(window: u64): LiteralEntry {
    return changetype<LiteralEntry>(((<u32>window) & this.stateMask) + this.stateBase)
  }
}

/** The same for L, M or D, whose value is `valueBase` plus the extra bits that follow the state's. */
@unmanaged
export class ValueEntry {
  /** Rotates the window for `next`. */
  stateRotation: u8
  /** Rotates it on from there for `value`. */
  extraRotation: u8
  totalBits: u16
  stateMask: u16
  extraMask: u16
  stateBase: u32
  valueBase: u32

  @inline static at(table: usize, state: u32): ValueEntry {
    return changetype<ValueEntry>(table + (state << VALUE_ENTRY_SHIFT))
  }

  @inline next(window: u64): ValueEntry {
    return changetype<ValueEntry>(((<u32>window) & this.stateMask) + this.stateBase)
  }

  @inline value(window: u64): u32 {
    return ((<u32>window) & this.extraMask) + this.valueBase
  }
}

export function hasSymbol<Entry>(state: Entry, firstUnused: usize): bool {
  return changetype<usize>(state) < firstUnused
}

/** The bits that state number `rank - frequency` of a symbol reads, in an alphabet of 2 ** `alphabetBits` states. */
function stateBitsOf(rank: u32, alphabetBits: u32): u32 {
  return alphabetBits - (31 - clz(rank))
}

/**
 * Returns the first state that no symbol owns. Such states read nothing and lead to themselves, so a decoder need only
 * look at its last state to know whether it ever met one. The frequencies must not add up to more than the states.
 */
export function buildLiteralTable(table: usize, frequencies: usize, symbols: u32, alphabetBits: u32): usize {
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
  return table + (state << LITERAL_ENTRY_SHIFT)
}

function writeLiteralEntry(table: usize, state: u32, stateBits: u32, stateBase: u32, symbol: u32): void {
  const entry = LiteralEntry.at(table, state)
  entry.stateBits = <u8>stateBits
  entry.symbol = <u8>symbol
  entry.stateMask = <u16>(maskOf(stateBits) << LITERAL_ENTRY_SHIFT)
  entry.stateBase = <u32>table + (stateBase << LITERAL_ENTRY_SHIFT)
}

export function buildValueTable(
  table: usize,
  frequencies: usize,
  symbols: u32,
  alphabetBits: u32,
  extraBits: usize,
  bases: usize,
): usize {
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
  return table + (state << VALUE_ENTRY_SHIFT)
}

function writeValueEntry(
  table: usize,
  state: u32,
  stateBits: u32,
  stateBase: u32,
  extraBits: u32,
  valueBase: u32,
): void {
  const entry = ValueEntry.at(table, state)
  entry.stateRotation = <u8>(stateBits + VALUE_ENTRY_SHIFT)
  entry.extraRotation = <u8>(extraBits - VALUE_ENTRY_SHIFT)
  entry.totalBits = <u16>(stateBits + extraBits)
  entry.stateMask = <u16>(maskOf(stateBits) << VALUE_ENTRY_SHIFT)
  entry.extraMask = <u16>maskOf(extraBits)
  entry.stateBase = <u32>table + (stateBase << VALUE_ENTRY_SHIFT)
  entry.valueBase = valueBase
}

function maskOf(bits: u32): u32 {
  return (1 << bits) - 1
}
