import { LzvnDamage } from '../lzvn/instruction-decoder'

/** In the order of the messages in lib/codecs/lzfse-decoder.ts. */
export const enum Damage {
  None = 0,
  Distance = LzvnDamage.Distance,
  Instruction = LzvnDamage.Instruction,
  Magic = -3,
  HeaderSize = -4,
  Count = -5,
  StartingState = -6,
  FrequencySum = -7,
  Padding = -8,
  PayloadTooShort = -9,
  UnusedState = -10,
  TooFewLiterals = -11,
  RawSize = -12,
  PayloadSize = -13,
  EmptyLzvnBlock = -14,
}
