/** The test of convexity along one line: a function must not rise above a chord. */
import type { Task } from "../../base/task.ts";
import type { Tape } from "../../expr/calculus/tape.ts";

/** Two points between which a function lies above its chord, or is undefined. */
export type Chord = readonly [Float64Array, Float64Array];

export const SAMPLES = 16;
export const ZOOMS = 7;
/** A rise above the chord counts from this share of the size of the function's terms. */
const CLEAR_RISE = 1e-12;

/**
 * Scans the points `pointAt(t)` from `from` to `to`, and zooms in where the function bends least:
 * that finds kinks and narrow bumps. `pointAt` may reuse one array.
 */
export function* scanLine(
  tape: Tape,
  pointAt: (t: number) => Float64Array,
  from: number,
  to: number,
): Task<Chord | undefined> {
  const f = new Float64Array(SAMPLES + 1);
  for (let zoom = 0; zoom < ZOOMS && from < to; zoom++) {
    const step = (to - from) / SAMPLES;
    const spans: number[][] = [];
    let first = -1;
    let last = -1;
    for (let k = 0; k <= SAMPLES; k++) {
      if (!Number.isFinite(f[k] = tape.evaluate(pointAt(from + k * step)))) continue;
      if (first < 0) first = k;
      else if (k > last + 1) spans.push([last, k]);
      last = k;
    }
    if (first === last) break;
    let weakest = first + 1;
    let least = Infinity;
    for (let k = first + 1; k < last; k++) {
      const bend = f[k - 1] - 2 * f[k] + f[k + 1];
      if (bend >= least) continue;
      weakest = k;
      least = bend;
    }
    spans.push([first, last], [weakest - 1, weakest + 1]);
    for (const [a, b] of spans) {
      // The noise is at least that of the values themselves.
      if (b > last || f[(a + b) / 2] <= (f[a] + f[b]) / 2 + CLEAR_RISE * Math.abs(f[a])) continue;
      const chord: Chord = [pointAt(from + a * step).slice(), pointAt(from + b * step).slice()];
      if (risesAbove(tape, chord)) return chord;
    }
    [from, to] = [from + (weakest - 1) * step, Math.min(to, from + (weakest + 1) * step)];
    yield;
  }
  return undefined;
}

/** The middle comes from the ends themselves, since points of the line are off it by rounding. */
function risesAbove(tape: Tape, [a, b]: Chord): boolean {
  const middle = a.slice();
  for (const id of tape.variables) middle[id] = (a[id] + b[id]) / 2;
  let noise = Number.MIN_VALUE / CLEAR_RISE ** 3;
  const [atA, atB, atMiddle] = [a, b, middle].map((point) => {
    const value = tape.evaluate(point);
    if (Number.isFinite(value)) noise += CLEAR_RISE * tape.magnitudes()[0];
    return value;
  });
  return Number.isFinite(atA + atB) && !(atMiddle <= (atA + atB) / 2 + noise);
}
