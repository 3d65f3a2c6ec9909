// The parse of the best level: the cheapest path through a span, at the prices of the moment. Of all matches of one
// length the nearest is as a rule the cheapest, and tables of rising hashed lengths give just those.
//
// Here a position counts from the start of the path, and is called an index.
import { distanceWithin, LINKS, MAX_TABLES, ROW_SIZE } from './links'
import { MATCH_SIZE, MIN_MATCH, parsed, putMatch, span, SPAN, SPAN_BITS } from './matches'
import { distancePrice, lengthPrice, literalPrice, LONG_MATCH, runPrice } from './prices'
import { FIRST, matchEnd, piece, WINDOW } from './window'

/** A u8 for each table. */
export const HASHED_LENGTHS = memory.data<u8>([3, 4, 8, 16])

// An arrival is the cheapest known path that ends with a match at some index. It is one u64, so that the cheaper of two
// is their minimum: the price of the path, then the match's distance, where its literals start, and where it starts.
const ARRIVALS = memory.data((SPAN + 1) * 8, 8)
const INDEX_BITS: u64 = SPAN_BITS
const DISTANCE_SHIFT: u64 = 2 * INDEX_BITS
const DISTANCE_BITS: u32 = 18
/** The bits that are left hold a span of the dearest literals, with room for the price that stands for no arrival. */
const PRICE_SHIFT: u64 = DISTANCE_SHIFT + DISTANCE_BITS

/** The matches at one index, by rising length: a u32 end and a u32 distance each. */
const CANDIDATES = memory.data(MAX_TABLES * 8, 8)

function arrivalAt(index: u32): u64 {
  return load<u64>(index * 8, ARRIVALS)
}

function priceOf(arrival: u64): u32 {
  return <u32>(arrival >> PRICE_SHIFT)
}

function distanceOf(arrival: u64): u32 {
  return (<u32>(arrival >> DISTANCE_SHIFT)) & ((1 << DISTANCE_BITS) - 1)
}

function anchorOf(arrival: u64): u32 {
  return <u32>(arrival >> INDEX_BITS) % SPAN
}

function startOf(arrival: u64): u32 {
  return <u32>arrival % SPAN
}

/** Offers a match at `index` in each length from `shortest` to `longest`. `price` covers all but the length. */
function offer(index: u32, anchor: u32, price: u32, distance: u32, shortest: u32, longest: u32): void {
  const arrival =
    ((<u64>price) << PRICE_SHIFT) | ((<u64>distance) << DISTANCE_SHIFT) | ((<u64>anchor) << INDEX_BITS) | (<u64>index)
  for (let length = shortest; length <= longest; length++) {
    const offered = arrival + ((<u64>lengthPrice(length)) << PRICE_SHIFT)
    store<u64>((index + length) * 8, min(offered, arrivalAt(index + length)), ARRIVALS)
  }
}

/** Lists the matches at a position that end after `end`, each longer than the one before. Returns the list's size. */
function findCandidates(position: u32, end: u32, limit: u32, maxDistance: u32): u32 {
  const reach = min(maxDistance, position - FIRST)
  let size: u32 = 0
  for (let link = (position - span.start) * 4; link < MAX_TABLES * ROW_SIZE; link += ROW_SIZE) {
    const distance = distanceWithin(load<u32>(link, LINKS), reach)
    const candidateEnd = inline.always(matchEnd(position, distance, limit))
    store<u32>(size, candidateEnd, CANDIDATES)
    store<u32>(size, distance, CANDIDATES + 4)
    size += 8 * <u32>(candidateEnd > end)
    end = max(end, candidateEnd)
  }
  return size
}

/** Fills in the arrivals, and returns the index at which the last match of the cheapest path ends. */
function findArrivals(maxDistance: u32): u32 {
  const first = parsed.position
  const count = span.end - first
  memory.fill(ARRIVALS, 0xff, (count + 1) * 8)

  // The cheapest path that ends in literals: where they start, their count, the distance before them, and the price
  // without that of the count.
  let anchor: u32 = 0
  let run = first - parsed.anchor
  let previous = parsed.distance
  let price: u32 = 0
  for (let index: u32 = 0; index < count;) {
    const arrival = arrivalAt(index)
    const position = first + index
    const limit = min(position + LONG_MATCH, span.end)

    const afterRun = price + inline.always(runPrice(run))
    const afterMatch = priceOf(arrival) + inline.always(runPrice(0))
    // Only the path that ends in literals tries its previous distance: right after a match it is of no use.
    const repeated = inline.always(matchEnd(position, previous, limit)) - position
    inline.always(offer(index, anchor, afterRun + inline.always(distancePrice(0)), previous, MIN_MATCH, repeated))

    const isAfterMatch = afterMatch <= afterRun
    const from = select(index, anchor, isAfterMatch)
    const base = min(afterMatch, afterRun)
    let covered = max(isAfterMatch ? 0 : repeated, MIN_MATCH - 1)
    const size = inline.always(findCandidates(position, position + covered, limit, maxDistance))
    for (let candidate: u32 = 0; candidate < size; candidate += 8) {
      const length = load<u32>(candidate, CANDIDATES) - position
      const distance = load<u32>(candidate, CANDIDATES + 4)
      inline.always(offer(index, from, base + inline.always(distancePrice(distance)), distance, covered + 1, length))
      covered = length
    }

    if (max(repeated, covered) == LONG_MATCH) {
      // Follow the match to its end, and go on from there.
      const long = arrivalAt(index + LONG_MATCH)
      previous = distanceOf(long)
      anchor = index = matchEnd(limit, previous, span.end) - first
      store<u64>(index * 8, long, ARRIVALS)
      price = priceOf(long)
      run = 0
      continue
    }

    // The next literal follows the arrival or the literals so far, whichever is cheaper.
    if (priceOf(arrival) + inline.always(runPrice(1)) <= price + inline.always(runPrice(run + 1))) {
      anchor = index
      run = 0
      previous = distanceOf(arrival)
      price = priceOf(arrival)
    }
    price += literalPrice(load<u8>(position, WINDOW))
    run++
    index++
  }
  return priceOf(arrivalAt(count)) <= price ? count : anchor
}

export function parseOptimally(maxDistance: u32): void {
  const first = parsed.position
  const last = findArrivals(maxDistance)
  parsed.position = span.end
  parsed.matchesEnd = 0
  if (last == 0) return

  // The end of the span may have truncated the last match.
  parsed.distance = distanceOf(arrivalAt(last))
  parsed.anchor = first + last == span.end ? matchEnd(span.end, parsed.distance, piece.end) : first + last
  parsed.position = max(span.end, parsed.anchor)

  // The path leads backwards, so count its matches first and fill the list from its end.
  for (let index = last; index > 0; index = anchorOf(arrivalAt(index))) parsed.matchesEnd += MATCH_SIZE
  let match = parsed.matchesEnd
  for (let index = last; index > 0; index = anchorOf(arrivalAt(index))) {
    const start = first + startOf(arrivalAt(index))
    const end = index == last ? parsed.anchor : first + index
    match -= MATCH_SIZE
    putMatch(match, start, end - start, distanceOf(arrivalAt(index)))
  }
}
