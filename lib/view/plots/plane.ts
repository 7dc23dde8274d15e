/**
 * The geometry of a model with two free variables, for `plotSearch`: the objective at a point, the
 * feasible region of the relaxation as a polygon, and a window that frames it. All of it is
 * approximate, and serves only for drawing.
 */
import { ModelError } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import { UPDATE_NOISE } from "../../base/tolerances.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, isLinear, scale } from "../../expr/graph/affine.ts";
import { ceilIn, countIn, floorIn, isDiscrete, spacing } from "../../problem/domain.ts";
import { type Formulation, unfixedVariables } from "../../problem/problem.ts";
import { Checker } from "../../proof/checker.ts";
import { AXIS_PADDING } from "../sizes.ts";

/** A point (x, y), or a range (low, high). A window is one range for each axis. */
export type Point = readonly [number, number];
/** `a * x + b * y <= c`. */
export type HalfPlane = readonly [a: number, b: number, c: number];

/** An unbounded region is first clipped to this distance from the origin. */
const FAR = 1e7;
/**
 * An axis is sampled at this many values, for contours and dots. A discrete axis with more values
 * is zoomed in on the search.
 */
export const SAMPLES_PER_AXIS = 45;
/** A constraint's boundary is drawn with at most this many tangents. */
const MAX_TANGENTS = 150;
/** The polygon may exceed a nonlinear constraint by this fraction of its own diagonal. */
const OUTLINE_TOLERANCE = 2e-4;

/** A model with two free variables, as geometry. */
export class Plane {
  /** The indexes of the two variables that are drawn. All others are fixed. */
  readonly axes: number[];
  private readonly checker: Checker;
  private readonly objective: Tape;

  /** Unless `isConvex`, tangents prove nothing, so no cut or nonlinear constraint is drawn. */
  constructor(readonly formulation: Formulation, private readonly isConvex: boolean) {
    this.axes = formulation.domains.length === 2 ? [0, 1] : unfixedVariables(formulation);
    if (this.axes.length !== 2) {
      throw new ModelError(
        `plotSearch needs two variables, but the model has ${this.axes.length}. Hold the others with .fix().`,
      );
    }
    this.checker = new Checker(formulation);
    this.objective = new Tape(formulation.nodes, [formulation.objective]);
  }

  /**
   * The objective, in the sense of minimisation. Outside the bounds, where it may have poles, it is
   * NaN.
   */
  valueAt(point: Point): number {
    const { lower, upper } = this.formulation;
    const isInside = this.axes.every((j, axis) =>
      point[axis] >= lower[j] && point[axis] <= upper[j]
    );
    return isInside ? this.checker.value(this.lift(point)) : NaN;
  }

  isFeasible(point: Point): boolean {
    return this.checker.isFeasible(this.lift(point)) && !Number.isNaN(this.valueAt(point));
  }

  /**
   * The side of the objective's tangent on which every better point lies. It is all zeros if there
   * is none.
   */
  tangentCut(point: Point): HalfPlane {
    if (!this.isConvex) return [0, 0, 0];
    return this.tangent(this.objective, point, this.objective.evaluate(this.lift(point)));
  }

  /**
   * The ranges to draw: the whole region if it is small, or else the surroundings of the given
   * points.
   */
  window(points: readonly Point[]): [Point, Point] {
    // Nonlinear boundaries are found only to a fraction of the polygon's size, so each pass zooms
    // in on the extent that the last one found.
    let region = this.region([[-FAR, FAR], [-FAR, FAR]]);
    for (let pass = 0; pass < 4 && region.length; pass++) {
      region = this.region(boundingBox(region));
    }
    return [0, 1].map((axis): Point => {
      const j = this.axes[axis];
      const domain = this.formulation.domains[j];
      const bounds = [this.formulation.lower[j], this.formulation.upper[j]];
      let [low, high] = region.length ? boundingBox(region)[axis] : bounds;
      const isLarge = high - low > FAR / 10 ||
        (isDiscrete(domain) &&
          !(countIn(domain, floorIn(domain, low), ceilIn(domain, high)) <= SAMPLES_PER_AXIS));
      if (isLarge) {
        const [from, to] = extent(
          points.length ? points.map((point) => point[axis]) : [Math.min(Math.max(0, low), high)],
        );
        const margin = Math.max(0.3 * (to - from), 5 * spacing(domain));
        low = Math.max(low, from - margin);
        high = Math.min(high, to + margin);
      }
      const pad = AXIS_PADDING * (high - low) || 1;
      return [low - pad, high + pad];
    }) as [Point, Point];
  }

  /** The feasible region of the continuous relaxation inside a window, as a convex polygon. */
  region(window: readonly Point[]): Point[] {
    const { conditions, lower, upper } = this.formulation;
    let polygon = rectangle(
      this.axes.map((
        j,
        axis,
      ) => [Math.max(lower[j], window[axis][0]), Math.min(upper[j], window[axis][1])]),
    );
    for (const { sum, lower, upper } of conditions) {
      if (!this.isConvex && !isLinear(sum)) continue;
      if (upper < Infinity) polygon = this.cutDown(polygon, sum, upper);
      if (lower > -Infinity) polygon = this.cutDown(polygon, scale(sum, -1), -lower);
    }
    return polygon;
  }

  /** The values of one axis in a window, or an even sample if they are many or continuous. */
  valuesOn(axis: number, [from, to]: Point): number[] {
    const j = this.axes[axis];
    const domain = this.formulation.domains[j];
    const low = ceilIn(domain, Math.max(from, this.formulation.lower[j]));
    const high = floorIn(domain, Math.min(to, this.formulation.upper[j]));
    if (low > high) return [];
    if (!isDiscrete(domain) || countIn(domain, low, high) > 2 * SAMPLES_PER_AXIS) {
      return [
        ...new Set(evenly([low, high], SAMPLES_PER_AXIS).map((value) => floorIn(domain, value))),
      ];
    }
    const values = [low];
    while (values.at(-1)! < high) values.push(ceilIn(domain, values.at(-1)!, true));
    return values;
  }

  /**
   * The part of a polygon where sum ≤ limit. Each round clips by the tangent at the most violated
   * corner, as in Kelley's cutting-plane method (1960).
   */
  private cutDown(polygon: Point[], sum: Affine, limit: number): Point[] {
    const tape = new Tape(this.formulation.nodes, [sum]);
    for (let round = 0; round < MAX_TANGENTS && polygon.length; round++) {
      const box = boundingBox(polygon);
      const diagonal = Math.hypot(...box.map(([low, high]) => high - low));
      // A convex polygon holds the centre of its bounding box.
      const [centreX, centreY] = box.map(([low, high]) => (low + high) / 2);
      let deepestCut: HalfPlane | undefined;
      let maxDepth = OUTLINE_TOLERANCE * diagonal;
      for (const [x, y] of polygon) {
        // A corner may lie on a pole, so the tangent is taken just inside.
        const inside: Point = [x + 1e-6 * (centreX - x), y + 1e-6 * (centreY - y)];
        const [a, b, c] = this.tangent(tape, inside, limit);
        const depth = (a * x + b * y - c) / Math.hypot(a, b);
        if (depth > maxDepth) {
          maxDepth = depth;
          deepestCut = [a, b, c];
        }
      }
      if (!deepestCut) break;
      polygon = clip(polygon, deepestCut);
    }
    return polygon;
  }

  /** The linearisation at a point of f ≤ limit, for the function f of `tape`. */
  private tangent(tape: Tape, point: Point, limit: number): HalfPlane {
    const value = tape.evaluate(this.lift(point));
    const gradient = tape.gradientOf(0);
    const [a, b] = this.axes.map((j) => gradient.get(j) ?? 0);
    return [a, b, limit - value + a * point[0] + b * point[1]];
  }

  /** The vector of all variables at a point. The fixed ones are at their lower bounds. */
  private lift(point: Point): Float64Array {
    const x = this.formulation.lower.slice();
    this.axes.forEach((j, axis) => x[j] = point[axis]);
    return x;
  }
}

/** The range of the points along each axis. */
function boundingBox(points: readonly Point[]): Point[] {
  return [0, 1].map((axis) => extent(points.map((point) => point[axis])));
}
/** `count` evenly spaced values, from one end of a range to the other. */
export function evenly([low, high]: Point, count: number): number[] {
  return Array.from(
    { length: count },
    (_, k) => k === count - 1 ? high : low + (high - low) * k / (count - 1),
  );
}

/** A window as a polygon, which is empty if either range is. */
export function rectangle(window: readonly Point[]): Point[] {
  const [left, right] = window[0];
  const [bottom, top] = window[1];
  return left > right || bottom > top
    ? []
    : [[left, bottom], [right, bottom], [right, top], [left, top]];
}

/** The part of a convex polygon in a half-plane (Sutherland and Hodgman, 1974). */
export function clip(polygon: readonly Point[], [a, b, c]: HalfPlane): Point[] {
  const excess = ([x, y]: Point) => {
    const value = a * x + b * y - c;
    return Math.abs(value) < UPDATE_NOISE * (Math.abs(a * x) + Math.abs(b * y)) ? 0 : value;
  };
  return polygon.flatMap((from, k) => {
    const to = polygon[(k + 1) % polygon.length];
    const before = excess(from);
    const after = excess(to);
    const share = before / (before - after);
    const crossing: Point[] = before * after < 0
      ? [[from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])]]
      : [];
    return before <= 0 ? [from, ...crossing] : crossing;
  });
}

/** The segment in which a half-plane's boundary crosses a polygon. */
export function edgeIn(polygon: readonly Point[], [a, b, c]: HalfPlane): Point[] {
  return a || b ? clip(clip(polygon, [a, b, c]), [-a, -b, -c]) : [];
}
