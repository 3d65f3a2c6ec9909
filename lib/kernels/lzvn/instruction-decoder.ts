// Runs LZVN instructions. Their kinds follow each other at random, so a branch on the kind would often be mispredicted.
// Instead each first byte has a recipe, and one formula serves them all.
import { Copy } from '../copy'
import { input, output, Status } from '../decoding'
import { END_SIZE, Kind, kindOf, MIN_LONG_LENGTH, MIN_MATCH } from './format'

/** In the order of the messages in lib/codecs/lzfse-decoder.ts. */
export const enum LzvnDamage {
  Distance = -1,
  Instruction = -2,
}

/** How to read an instruction. The masks apply to its operand: the u16 after the first byte. */
@unmanaged
class Recipe {
  kind: u8
  /** Without the literals. */
  size: u8
  /** With the literals, but for those that the operand of a long literal adds. */
  fullSize: u8
  literalCount: u8
  matchBase: u8
  matchMask: u8
  distanceShift: u8
  distanceBase: u16
  distanceMask: u16
  /** All ones if the previous distance stays. */
  previousMask: u16
}

const RECIPE_SIZE: usize = 16
const RECIPES = memory.data(256 * <i32>RECIPE_SIZE, 16)

function recipeFor(firstByte: usize): Recipe {
  return changetype<Recipe>(RECIPES + firstByte * RECIPE_SIZE)
}

function writeRecipe(firstByte: u8): void {
  const recipe = recipeFor(firstByte)
  const kind = kindOf(firstByte)
  recipe.kind = <u8>kind
  recipe.size = 1
  if (kind == Kind.SmallDistance || kind == Kind.LargeDistance || kind == Kind.PreviousDistance) {
    recipe.literalCount = firstByte >> 6
    recipe.matchBase = ((firstByte >> 3) & 7) + <u8>MIN_MATCH
  }
  switch (kind) {
    case Kind.SmallDistance:
      recipe.size = 2
      recipe.distanceBase = <u16>(firstByte & 7) * 256
      recipe.distanceMask = 0xff
      break
    case Kind.MediumDistance:
      recipe.size = 3
      recipe.literalCount = (firstByte >> 3) & 3
      recipe.matchBase = (firstByte & 7) * 4 + <u8>MIN_MATCH
      recipe.matchMask = 3
      recipe.distanceMask = 0xffff
      recipe.distanceShift = 2
      break
    case Kind.LargeDistance:
      recipe.size = 3
      recipe.distanceMask = 0xffff
      break
    case Kind.ShortLiterals:
      recipe.literalCount = firstByte & 15
      break
    case Kind.LongLiterals:
      recipe.size = 2
      recipe.literalCount = <u8>MIN_LONG_LENGTH
      break
    case Kind.ShortMatch:
      recipe.matchBase = firstByte & 15
      break
    case Kind.LongMatch:
      recipe.size = 2
      recipe.matchBase = <u8>MIN_LONG_LENGTH
      recipe.matchMask = 0xff
      break
    case Kind.End:
      recipe.size = <u8>END_SIZE
  }
  recipe.fullSize = recipe.size + recipe.literalCount
  if (recipe.distanceMask == 0) recipe.previousMask = 0xffff
}

for (let firstByte = 0; firstByte < 256; firstByte++) writeRecipe(<u8>firstByte)

/** 0 while there is none. */
let previousDistance: usize = 0

export function startInstructions(): void {
  previousDistance = 0
}

/**
 * Runs complete instructions that lie below `inputEnd`, until the end instruction or until the output reaches
 * `outputLimit`. Neither bound may be past its buffer's own.
 */
export function runInstructions(inputEnd: usize, outputLimit: usize): Status {
  let from = input.cursor
  let to = output.cursor
  let distance = previousDistance
  let status = Status.OutputFull

  while (to < outputLimit) {
    // Bytes past `inputEnd` may be read here, but then `next` is past it too, whatever they are.
    const recipe = recipeFor(load<u8>(from))
    const operand = <usize>load<u16>(from, 1)
    let literalCount = <usize>recipe.literalCount
    let next = from + recipe.fullSize
    if (literalCount == MIN_LONG_LENGTH) {
      literalCount += operand & 0xff
      next += operand & 0xff
    }
    if (next > inputEnd) {
      status = Status.NeedsInput
      break
    }
    if (<Kind>recipe.kind >= Kind.End) {
      status = <Kind>recipe.kind == Kind.End ? Status.Done : <Status>LzvnDamage.Instruction
      if (status == Status.Done) from = next
      break
    }

    Copy.literals(to, from + recipe.size, literalCount)
    to += literalCount

    const matchLength = (operand & recipe.matchMask) + recipe.matchBase
    distance &= recipe.previousMask
    distance += ((operand & recipe.distanceMask) >> recipe.distanceShift) + recipe.distanceBase
    // A distance of 0 wraps around, and fails too.
    if (distance - 1 < to - output.start) {
      Copy.match(to, distance, matchLength)
      to += matchLength
    } else if (matchLength != 0) {
      status = <Status>LzvnDamage.Distance
      break
    }
    from = next
  }

  input.cursor = from
  output.cursor = to
  previousDistance = distance
  return status
}
