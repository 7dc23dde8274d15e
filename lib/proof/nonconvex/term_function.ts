/**
 * What a tree may ask of the function in a nonconvex term. Throughout, `u` has the arguments, and a
 * box has their bounds, which may be infinite.
 *
 * Claim: over the points of a box at which the function is defined, `range` holds every value,
 * `narrow` keeps every point whose value is in the given interval, and the plane of `estimate` is
 * on the right side of every value. Each allows for its own rounding.
 */
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { Interval } from "../../expr/functions/intervals.ts";

/** By argument. The arrays may be longer than the number of arguments. */
export interface ArgumentBox {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** Each kind of term has one file that implements this. */
export interface TermMathematics {
  /** The value at `u`, which is not finite where there is none. It writes the gradient to `slopes`. */
  evaluate(u: Float64Array, slopes: Float64Array): number;
  /** Its ends are crossed if the function is defined nowhere in the box. */
  range(box: ArgumentBox): Interval;
  /** Shrinks the box in place. Its bounds may end up crossed. */
  narrow(box: ArgumentBox, values: Interval): void;
  /**
   * A plane that lies below the function for a `side` of 1, and above it for -1, and is as near to it
   * at `u` as may be. Writes its `slopes` and returns its constant, which is not finite if there is none.
   * It may stay `tolerance` further off, where that saves work.
   */
  estimate(
    box: ArgumentBox,
    u: Float64Array,
    side: number,
    slopes: Float64Array,
    tolerance?: number,
  ): number;
  /** A kink, pole or inflection strictly inside the box of a sole argument. It is the place to branch. */
  breakpoint?(box: ArgumentBox, u: Float64Array): number | undefined;
}

/** The range of a function that is defined nowhere. */
export const EMPTY: Interval = [Infinity, -Infinity];

/** An interval with each end moved outwards by far more than the rounding of a few operations. */
export function widened([low, high]: Interval): Interval {
  return [
    Number.isFinite(low) ? low - DISCARD_MARGIN * Math.abs(low) : low,
    Number.isFinite(high) ? high + DISCARD_MARGIN * Math.abs(high) : high,
  ];
}
