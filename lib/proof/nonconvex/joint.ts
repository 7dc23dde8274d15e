/**
 * A function of the registry that cannot be taken apart, such as a user's own. If it lists its few
 * points in a box, every claim is checked against each of them. Otherwise all that is known of it is
 * its interval range, its value once its arguments are fixed, and any curvature that it declares.
 */
import { lowerHullSlopes } from "../../algebra/dense/lower_hull.ts";
import { LARGE_SAMPLE } from "../../base/budgets.ts";
import { extent } from "../../base/lists.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { JointFunction, Params } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { clamp } from "../../problem/domain.ts";
import { type ArgumentBox, EMPTY, type TermMathematics, widened } from "./term_function.ts";

/** One narrowing moves an end by stretches up to this long. */
const MAX_STRETCH = 4096;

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

  narrow(box: ArgumentBox, values: Interval): void {
    const over = this.intervalsOf(box);
    const points = this.allowedPoints(over, values);
    if (!points) return this.shave(box, over, values);
    for (let k = 0; k < this.arity; k++) {
      const [low, high] = points.length ? widened(extent(points.map((point) => point[k]))) : EMPTY;
      box.lower[k] = Math.max(box.lower[k], low);
      box.upper[k] = Math.min(box.upper[k], high);
    }
  }

  /**
   * A facet of the hull of the points. Without them, a tangent on the side that the function curves
   * away from. On the other side, a plane that clears the box's vertices clears all between them.
   */
  estimate(box: ArgumentBox, u: Float64Array, side: number, slopes: Float64Array): number {
    const { fn, arity, params } = this;
    const over = this.intervalsOf(box);
    const curvature = fn.curvature(over, params);
    const listed = this.allowedPoints(over);
    const points = listed?.length
      ? listed
      : curvature === -side
      ? this.verticesOf(over)
      : undefined;
    if (points) {
      slopes.set(lowerHullSlopes(points, u, side).map((slope) => side * slope));
      const intercepts = points.map((point) =>
        interceptThrough(point, point[arity], slopes, arity, side)
      );
      return extent(intercepts)[side > 0 ? 0 : 1];
    }
    if (curvature !== side) return NaN;
    const at = Float64Array.from(over, ([low, high], k) => clamp(u[k], low, high));
    return interceptThrough(at, this.evaluate(at, slopes), slopes, arity, side);
  }

  /** Each vertex of a box, followed by the value there. Nothing if there are many, or one has no value. */
  private verticesOf(over: readonly Interval[]): Float64Array[] | undefined {
    const free = freeArguments(over);
    if (2 ** free.length > LARGE_SAMPLE) return undefined;
    const vertices = Array.from({ length: 2 ** free.length }, (_, bits) => {
      const vertex = Float64Array.from([...over.map(([low]) => low), 0]);
      free.forEach((k, bit) => vertex[k] = over[k][bits >> bit & 1]);
      vertex[this.arity] = this.fn.value(vertex, this.arity, this.params);
      return vertex;
    });
    return vertices.every((vertex) => vertex.every(Number.isFinite)) ? vertices : undefined;
  }

  /**
   * Where one argument varies, over too many points to list: moves each of its ends past ever longer
   * stretches in which no value fits. So an argument needs no bound on its far side.
   */
  private shave(box: ArgumentBox, over: readonly Interval[], values: Interval): void {
    const [k, another] = freeArguments(over);
    if (k === undefined || another !== undefined) return;
    for (const [ends, direction] of [[box.lower, 1], [box.upper, -1]] as const) {
      for (let width = 0; width < MAX_STRETCH && Number.isFinite(ends[k]); width = 2 * width + 1) {
        const far = clamp(ends[k] + direction * width, box.lower[k], box.upper[k]);
        const points = this.allowedPoints(over.with(k, extent([ends[k], far])), values);
        if (!points) break;
        const nearest = widened(extent(points.map((point) => point[k])))[direction > 0 ? 0 : 1];
        ends[k] = points.length ? clamp(nearest, box.lower[k], box.upper[k]) : far;
        if (points.length) break;
      }
    }
  }

  /** The listed points of a box whose values lie in an interval. */
  private allowedPoints(
    over: readonly Interval[],
    [min, max]: Interval = [-Infinity, Infinity],
  ): Float64Array[] | undefined {
    const { fn, params, arity } = this;
    return fn.pointsIn?.(over, params)?.filter((point) =>
      point[arity] >= min && point[arity] <= max
    );
  }

  private intervalsOf({ lower, upper }: ArgumentBox): Interval[] {
    return Array.from({ length: this.arity }, (_, k) => [lower[k], upper[k]]);
  }
}

function freeArguments(over: readonly Interval[]): number[] {
  return [...over.keys()].filter((k) => over[k][0] < over[k][1]);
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
