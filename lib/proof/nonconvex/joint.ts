/**
 * A function of the registry that cannot be taken apart, such as a user's own. If it lists its few
 * points in a box, every claim is checked against each of them. Otherwise all that is known of it is
 * its interval range, its value once its arguments are fixed, and any curvature that it declares.
 */
import { lowerHullSlopes } from "../../algebra/dense/lower_hull.ts";
import { extent } from "../../base/lists.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { JointFunction, Params } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { clamp } from "../../problem/domain.ts";
import { type ArgumentBox, EMPTY, type TermMathematics, widened } from "./term_function.ts";

export class Joint implements TermMathematics {
  constructor(
    private readonly fn: JointFunction,
    private readonly params: Params,
    private readonly arity: number,
  ) {}

  evaluate(u: Float64Array, slopes: Float64Array): number {
    const value = this.fn.value(u, this.arity, this.params);
    this.fn.gradient(u, this.arity, this.params, value, slopes);
    return value;
  }

  range(box: ArgumentBox): Interval {
    const over = this.intervalsOf(box);
    const points = this.allowedPoints(over);
    if (points) {
      return points.length ? widened(extent(points.map((point) => point[this.arity]))) : EMPTY;
    }
    if (over.some(([low, high]) => low < high)) return widened(this.fn.range(over, this.params));
    const value = this.fn.value(box.lower, this.arity, this.params);
    return Number.isFinite(value) ? widened([value, value]) : EMPTY;
  }

  narrow(box: ArgumentBox, [min, max]: Interval): void {
    const { arity } = this;
    const points = this.allowedPoints(this.intervalsOf(box))
      ?.filter((point) => point[arity] >= min && point[arity] <= max);
    for (let k = 0; points && k < arity; k++) {
      const [low, high] = points.length ? widened(extent(points.map((point) => point[k]))) : EMPTY;
      box.lower[k] = Math.max(box.lower[k], low);
      box.upper[k] = Math.min(box.upper[k], high);
    }
  }

  /**
   * A facet of the hull of the points. Without them, a tangent on the side that the function curves
   * away from, and on the other a secant in one argument.
   */
  estimate(box: ArgumentBox, u: Float64Array, side: number, slopes: Float64Array): number {
    const { fn, arity, params } = this;
    const over = this.intervalsOf(box);
    const points = this.allowedPoints(over);
    if (points?.length) {
      slopes.set(lowerHullSlopes(points, u, side).map((slope) => side * slope));
      const intercepts = points.map((point) =>
        interceptThrough(point, point[arity], slopes, arity, side)
      );
      return extent(intercepts)[side > 0 ? 0 : 1];
    }
    const curvature = fn.curvature(over, params);
    const free = [...over.keys()].filter((k) => over[k][0] < over[k][1]);
    if (!curvature || (curvature !== side && free.length !== 1)) return NaN;
    if (curvature === side) {
      const at = Float64Array.from(over, ([low, high], k) => clamp(u[k], low, high));
      return interceptThrough(at, this.evaluate(at, slopes), slopes, arity, side);
    }
    const [k] = free;
    const [atLower, atUpper] = [box.lower, box.upper].map((end) => fn.value(end, arity, params));
    slopes.fill(0, 0, arity);
    slopes[k] = (atUpper - atLower) / (box.upper[k] - box.lower[k]);
    const rounding = DISCARD_MARGIN * Math.abs(atUpper);
    return interceptThrough(box.lower, atLower, slopes, arity, side) - side * rounding;
  }

  private allowedPoints(over: readonly Interval[]): Float64Array[] | undefined {
    return this.fn.pointsIn?.(over, this.params)?.filter((point) =>
      !Number.isNaN(point[this.arity])
    );
  }

  private intervalsOf({ lower, upper }: ArgumentBox): Interval[] {
    return Array.from({ length: this.arity }, (_, k) => [lower[k], upper[k]]);
  }
}

/** The constant of the plane through a point, moved by its rounding error away from the function. */
function interceptThrough(
  at: Float64Array,
  value: number,
  slopes: Float64Array,
  arity: number,
  side: number,
): number {
  let intercept = value;
  let size = Math.abs(value);
  for (let k = 0; k < arity; k++) {
    intercept -= slopes[k] * at[k];
    size += Math.abs(slopes[k] * at[k]);
  }
  return intercept - side * DISCARD_MARGIN * size;
}
