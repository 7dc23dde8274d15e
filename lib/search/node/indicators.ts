/** Conditions that no row can hold, for want of a bound. A tree applies them, and branches on their triggers. */
import { excessOver, type Problem, type Region } from "../../problem/problem.ts";

/** A side that moves nothing still counts for this share of the other, so that products rank triggers. */
const IDLE_SHARE = 1e-6;

/**
 * The trigger to branch on at a point whose discrete values are whole, with the value to try first.
 * It is the one that moves the point most, whichever value it takes. Nothing if no switch is broken.
 */
export function brokenTrigger(
  { indicators = [] }: Problem,
  { lower, upper }: Region,
  x: Float64Array,
  stiffness: (variable: number) => number,
): [binary: number, first: number] | undefined {
  /** By trigger: the rise to expect at its lower and at its upper value. */
  const rises = new Map<number, number[]>();
  for (const one of indicators) {
    const { binary, value, variable } = one;
    const excess = lower[binary] < upper[binary] ? excessOver(one, x) : 0;
    if (!excess) continue;
    const curvature = stiffness(variable);
    const own = rises.get(binary) ?? [0, 0];
    own[Number(value === upper[binary])] += curvature > 0 ? curvature * excess * excess : excess;
    rises.set(binary, own);
  }
  let best: [number, number] | undefined = undefined;
  let most: number = -1;
  for (const [binary, [down, up]] of rises) {
    const idle = IDLE_SHARE * (down + up);
    const score = (down + idle) * (up + idle);
    if ((x[binary] === upper[binary] ? up : down) === 0 || !(score > most)) continue;
    best = [binary, down < up ? lower[binary] : upper[binary]];
    most = score;
  }
  return best;
}
