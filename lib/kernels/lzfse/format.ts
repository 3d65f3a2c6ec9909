// The constants of LZFSE. A stream is blocks and then END_MAGIC. An FSE block holds a list of literals and a list of
// triples (L, M, D): append L literals, then a match of M bytes at distance D.

export const MAGIC_SIZE: usize = 4
/** `bvx-` */
export const STORED_MAGIC: u32 = 0x2d787662
/** `bvxn` */
export const LZVN_MAGIC: u32 = 0x6e787662
/** `bvx1` */
export const PLAIN_MAGIC: u32 = 0x31787662
/** `bvx2` */
export const PACKED_MAGIC: u32 = 0x32787662
/** `bvx$` */
export const END_MAGIC: u32 = 0x24787662

export const STORED_HEADER_SIZE: usize = 8
export const LZVN_HEADER_SIZE: usize = 12
export const PLAIN_HEADER_SIZE: usize = 772
/** The part of a `bvx2` header before its frequencies. */
export const PACKED_HEADER_SIZE: usize = 32
export const MAX_PACKED_HEADER_SIZE: usize = 662

/** Literals in one block, the filler that makes them a multiple of LITERAL_LANES included. */
export const MAX_LITERALS: u32 = 40_000
export const MAX_TRIPLES: u32 = 10_000
export const MAX_L: u32 = 315
export const MAX_M: u32 = 2359
export const MAX_D: u32 = 262_139

/** The literals take turns among this many states. */
export const LITERAL_LANES: u32 = 4
/** The zero bytes at the start of the triples' payload, for decoders that read ahead. */
export const TRIPLE_PAYLOAD_PADDING: usize = 8

// The four alphabets, in the order of their frequencies in a header.
export const L_SYMBOLS: u32 = 20
export const M_SYMBOLS: u32 = 20
export const D_SYMBOLS: u32 = 64
export const LITERAL_SYMBOLS: u32 = 256
export const ALL_SYMBOLS: u32 = L_SYMBOLS + M_SYMBOLS + D_SYMBOLS + LITERAL_SYMBOLS

export const L_STATE_BITS: u32 = 6
export const M_STATE_BITS: u32 = 6
export const D_STATE_BITS: u32 = 8
export const LITERAL_STATE_BITS: u32 = 10

export const L_STATES: u32 = 1 << L_STATE_BITS
export const M_STATES: u32 = 1 << M_STATE_BITS
export const D_STATES: u32 = 1 << D_STATE_BITS
export const LITERAL_STATES: u32 = 1 << LITERAL_STATE_BITS

// A value is its symbol's base plus some extra bits. These tables have a u8 of extra bits, or a u32 base, per symbol.
export const L_EXTRA_BITS = memory.data<u8>([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 3, 5, 8])
export const L_BASES = memory.data<u32>([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 20, 28, 60])

export const M_EXTRA_BITS = memory.data<u8>([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 5, 8, 11])
export const M_BASES = memory.data<u32>([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 24, 56, 312])

export const D_EXTRA_BITS = memory.data(D_SYMBOLS)
export const D_BASES = memory.data(D_SYMBOLS * 4, 4)
for (let symbol: u32 = 0; symbol < D_SYMBOLS; symbol++) {
  const extraBits = symbol / 4
  store<u8>(D_EXTRA_BITS + symbol, extraBits)
  store<u32>(D_BASES + symbol * 4, ((4 + (symbol % 4)) << extraBits) - 4)
}

// A packed frequency starts with up to four 1 bits, ended early by a 0 bit, and goes on with an offset from a base.
// These tables have a u8 for each count of 1 bits.
export const FREQUENCY_MAX_ONES: u32 = 4
export const FREQUENCY_PREFIX_BITS = memory.data<u8>([1, 2, 3, 4, 4])
export const FREQUENCY_OFFSET_BITS = memory.data<u8>([1, 1, 2, 4, 10])
export const FREQUENCY_BASES = memory.data<u8>([0, 2, 4, 8, 24])
