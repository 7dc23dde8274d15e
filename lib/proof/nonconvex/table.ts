/**
 * A function of one discrete argument, as the list of its values. Its bounds come from looking at
 * each value, so they are exact, and its envelopes are the sides of the points' convex hull.
 */
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { clamp, countBelow } from "../../problem/domain.ts";
import { type Support, supportingLine } from "./supporting_line.ts";
import { type ArgumentBox, EMPTY, type TermMathematics, widened } from "./term_function.ts";

export class Table implements TermMathematics {
  constructor(private readonly points: Float64Array, private readonly values: Float64Array) {}

  /** Between two points it interpolates. The slope is 0, since the argument cannot move a little. */
  evaluate(u: Float64Array, slopes: Float64Array): number {
    const { points, values } = this;
    slopes[0] = 0;
    const k = clamp(countBelow(points, u[0], true), 1, points.length) - 1;
    const share = clamp((u[0] - points[k]) / (points[k + 1] - points[k]), 0, 1);
    return share ? values[k] + share * (values[k + 1] - values[k]) : values[k];
  }

  range(box: ArgumentBox): Interval {
    const [first, end] = this.indicesIn(box);
    let [min, max] = EMPTY;
    for (let k = first; k < end; k++) {
      min = Math.min(min, this.values[k]);
      max = Math.max(max, this.values[k]);
    }
    return widened([min, max]);
  }

  narrow(box: ArgumentBox, allowed: Interval): void {
    const { points, values } = this;
    const [min, max] = widened(allowed);
    let [first, end] = this.indicesIn(box);
    while (first < end && (values[first] < min || values[first] > max)) first++;
    while (first < end && (values[end - 1] < min || values[end - 1] > max)) end--;
    box.lower[0] = first < end ? points[first] : Infinity;
    box.upper[0] = first < end ? points[end - 1] : -Infinity;
  }

  estimate(box: ArgumentBox, u: Float64Array, side: number, slopes: Float64Array): number {
    const { points, values } = this;
    const [first, end] = this.indicesIn(box);
    if (first === end) return NaN;
    const pointAt = (k: number) => ({ at: points[k], value: side * values[k] });
    const lowest = (slope: number): Support => {
      let best = first;
      let intercept = Infinity;
      for (let k = first; k < end; k++) {
        const size = Math.abs(values[k]) + Math.abs(slope * points[k]);
        const own = side * values[k] - slope * points[k] - DISCARD_MARGIN * size;
        if (own >= intercept) continue;
        best = k;
        intercept = own;
      }
      return { ...pointAt(best), slope, intercept };
    };
    const line = supportingLine(pointAt(first), pointAt(end - 1), u[0], lowest);
    slopes[0] = side * line.slope;
    return side * line.intercept;
  }

  /** The first point in a box, and the one after the last. */
  private indicesIn({ lower, upper }: ArgumentBox): [first: number, end: number] {
    return [countBelow(this.points, lower[0], false), countBelow(this.points, upper[0], true)];
  }
}
