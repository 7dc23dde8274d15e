/**
 * The product of two arguments. Its envelopes are McCormick's (1976): for a corner (a, b) of the box,
 * (x − a)·(y − b) has one sign all over the box, so x·y lies on one side of b·x + a·y − a·b.
 */
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Interval, multiplyIntervals } from "../../expr/functions/intervals.ts";
import { type ArgumentBox, EMPTY, type TermMathematics, widened } from "./term_function.ts";

export const PRODUCT: TermMathematics = {
  evaluate(u, slopes) {
    slopes[0] = u[1];
    slopes[1] = u[0];
    return u[0] * u[1];
  },

  range: ({ lower, upper }) =>
    widened(multiplyIntervals([lower[0], upper[0]], [lower[1], upper[1]])),

  narrow(box, values) {
    divide(box, 0, values);
    if (box.lower[0] <= box.upper[0]) divide(box, 1, values);
  },

  estimate({ lower, upper }, u, side, slopes) {
    let best = -Infinity;
    let constant = NaN;
    for (let corner = 0; corner < 2; corner++) {
      let a = corner ? upper[0] : lower[0];
      let b = (side > 0) === (corner > 0) ? upper[1] : lower[1];
      // Where one factor is fixed the plane is exact, whatever the other's bounds are.
      if (lower[0] === upper[0]) b = 0;
      else if (lower[1] === upper[1]) a = 0;
      const height = side * (b * u[0] + a * u[1] - a * b);
      if (!Number.isFinite(a * b) || height <= best) continue;
      best = height;
      slopes[0] = b;
      slopes[1] = a;
      constant = -a * b - side * EVALUATION_ERROR * Math.abs(a * b);
    }
    return constant;
  },
};

/** Narrows factor `k` to the quotients of the values by the other factor, on each side of 0 in turn. */
function divide({ lower, upper }: ArgumentBox, k: number, values: Interval): void {
  const low = lower[1 - k];
  const high = upper[1 - k];
  if (low <= 0 && high >= 0 && values[0] <= 0 && values[1] >= 0) return;
  let [min, max] = EMPTY;
  for (let sign = -1; sign <= 1; sign += 2) {
    if (sign > 0 ? high <= 0 : low >= 0) continue;
    const reciprocals: Interval = sign > 0
      ? [1 / high, low > 0 ? 1 / low : Infinity]
      : [high < 0 ? 1 / high : -Infinity, 1 / low];
    const [from, to] = widened(multiplyIntervals(values, reciprocals));
    // A part that misses the bounds by no more than a tolerance is for the caller to judge.
    if (low < 0 && high > 0 && (from > upper[k] || to < lower[k])) continue;
    min = Math.min(min, from);
    max = Math.max(max, to);
  }
  lower[k] = Math.max(lower[k], min);
  upper[k] = Math.min(upper[k], max);
}
