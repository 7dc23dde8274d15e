/**
 * Tests a function for convexity along one line, by sampling. A convex function never rises above
 * the chord between two of its points, so one such rise is a counterexample.
 */
import { SMALL_SAMPLE } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { UPDATE_NOISE } from "../../base/tolerances.ts";
import type { Tape } from "../../expr/calculus/tape.ts";

/** Two points at whose midpoint a function lies above its chord, or is undefined. */
export type Chord = readonly [Float64Array, Float64Array];

/**
 * The passes over one line. Each keeps two steps of the one before, and they end where a second
 * difference would be all rounding: at steps of √ε of the line.
 */
const PASSES = Math.floor(Math.log(Number.EPSILON) / 2 / Math.log(2 / SMALL_SAMPLE));
/** About how often a function is evaluated on one line. */
export const EVALUATIONS_PER_LINE: number = PASSES * SMALL_SAMPLE;

/**
 * Looks for a counterexample among the points `pointAt(t)`, for t between `from` and `to`. Each
 * pass zooms in on the smallest second difference, which finds concave kinks and narrow bumps.
 * `pointAt` may return the same array each time.
 */
export function* scanLine(
  tape: Tape,
  pointAt: (t: number) => Float64Array,
  from: number,
  to: number,
): Task<Chord | undefined> {
  const f = new Float64Array(SMALL_SAMPLE + 1);
  for (let pass = 0; pass < PASSES && from < to; pass++) {
    const step = (to - from) / SMALL_SAMPLE;
    // The pairs of samples to test. The first are those that enclose undefined ones.
    const candidates: [number, number][] = [];
    let first = -1;
    let last = -1;
    for (let k = 0; k <= SMALL_SAMPLE; k++) {
      f[k] = tape.evaluate(pointAt(from + k * step));
      if (!Number.isFinite(f[k])) continue;
      if (first < 0) first = k;
      else if (k > last + 1) candidates.push([last, k]);
      last = k;
    }
    if (first === last) break;
    let weakest = first + 1;
    let smallest = Infinity;
    for (let k = first + 1; k < last; k++) {
      const secondDifference = f[k - 1] - 2 * f[k] + f[k + 1];
      if (secondDifference >= smallest) continue;
      weakest = k;
      smallest = secondDifference;
    }
    candidates.push([first, last], [weakest - 1, weakest + 1]);
    for (const [a, b] of candidates) {
      // If the midpoint is a sample, and is not clearly above the chord, the full test is spared.
      if (b > last || f[(a + b) / 2] <= (f[a] + f[b]) / 2 + UPDATE_NOISE * Math.abs(f[a])) continue;
      const chord: Chord = [pointAt(from + a * step).slice(), pointAt(from + b * step).slice()];
      if (risesAbove(tape, chord)) return chord;
    }
    to = Math.min(to, from + (weakest + 1) * step);
    from += (weakest - 1) * step;
    yield;
  }
  return undefined;
}

/**
 * Whether the function at the midpoint is undefined, or above the chord by more than rounding. The
 * midpoint is computed from the ends, since rounding puts the samples slightly off one line.
 */
function risesAbove(tape: Tape, [a, b]: Chord): boolean {
  const middle = a.slice();
  for (const id of tape.variables) middle[id] = (a[id] + b[id]) / 2;
  // Values that are near underflow have lost their relative accuracy, and prove nothing.
  let noise = Number.MIN_VALUE / UPDATE_NOISE ** 3;
  const valueAt = (point: Float64Array): number => {
    const value = tape.evaluate(point);
    if (Number.isFinite(value)) noise += UPDATE_NOISE * tape.magnitudes()[0];
    return value;
  };
  const onChord = (valueAt(a) + valueAt(b)) / 2;
  const atMiddle = valueAt(middle);
  return Number.isFinite(onChord) && !(atMiddle <= onChord + noise);
}
