import { Copy } from '../copy'
import { DISTANCE_SIZE, LONG, MIN_MATCH, MORE } from './format'

/** Each method returns where its output ends, and may write COPY_OVERRUN bytes past that. */
export class Write {
  @inline static sequence(target: usize, literals: usize, count: usize, distance: usize, length: usize): usize {
    const lengthCode = length - MIN_MATCH
    target = Write.literals(target, literals, count, min(lengthCode, LONG))
    store<u16>(target, distance)
    return Write.lengthBytes(target + DISTANCE_SIZE, lengthCode)
  }

  /** A token and its literals, which is all of a block's last sequence. */
  @inline static literals(target: usize, literals: usize, count: usize, matchNibble: usize = 0): usize {
    if (count < LONG) {
      store<u8>(target++, (count << 4) | matchNibble)
      v128.store(target, v128.load(literals))
    } else {
      store<u8>(target++, (LONG << 4) | matchNibble)
      target = Write.lengthBytes(target, count)
      Copy.literals(target, literals, count)
    }
    return target + count
  }

  @inline private static lengthBytes(target: usize, length: usize): usize {
    if (length >= LONG + MORE) {
      do {
        store<u8>(target++, MORE)
        length -= MORE
      } while (length >= LONG + MORE)
    }
    // Whether there is one length byte or none is hard to predict, so it is written either way.
    store<u8>(target, length - LONG)
    return target + <usize>(length >= LONG)
  }
}
