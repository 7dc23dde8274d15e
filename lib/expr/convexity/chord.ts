/** The test of convexity along one line: a function must not rise above a chord. */
import type { Tape } from "../calculus/tape.ts";
import type { Task } from "../task.ts";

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
  for (let zoom = 0; zoom < ZOOMS && from < to; zoom++) {
    const step = (to - from) / SAMPLES;
    const f = Array.from(
      { length: SAMPLES + 1 },
      (_, k) => tape.evaluate(pointAt(from + k * step)),
    );
    const defined = Array.from(f.keys()).filter((k) => Number.isFinite(f[k]));
    if (defined.length < 2) break;
    const [first, last] = [defined[0], defined.at(-1)!];
    let weakest = first + 1;
    for (let k = first + 1; k < last; k++) {
      const bend = (at: number) => f[at - 1] - 2 * f[at] + f[at + 1];
      if (!(bend(k) >= bend(weakest))) weakest = k;
    }
    const hole = defined.findIndex((k, i) => i > 0 && k > defined[i - 1] + 1);
    const spans = [[first, last], [weakest - 1, weakest + 1]];
    if (hole > 0) spans.unshift([defined[hole - 1], defined[hole]]);
    for (const [a, b] of spans) {
      if (b > last || ((a + b) % 2 === 0 && f[(a + b) / 2] <= (f[a] + f[b]) / 2)) continue;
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
