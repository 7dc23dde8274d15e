import { ModelError } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import { Checker } from "../../proof/checker.ts";
import { ceilIn, countIn, floorIn, isDiscrete, spacing } from "../../problem/domain.ts";
import { type Formulation, freeVariables } from "../../problem/problem.ts";

export type Point = readonly [number, number];
/** `a * x + b * y <= c`. */
export type HalfPlane = readonly [a: number, b: number, c: number];

const FAR = 1e7;
/** An axis with more values than this shows only those near the search, and of those a sample. */
const MOST_VALUES = 45;

/** A model with two free variables, as geometry. */
export class Plane {
  readonly axes: number[];
  private readonly checker: Checker;
  private readonly objective: Tape;

  constructor(readonly formulation: Formulation, private readonly isConvex: boolean) {
    this.axes = formulation.domains.length === 2 ? [0, 1] : freeVariables(formulation);
    if (this.axes.length !== 2) {
      throw new ModelError(
        `plotSearch needs two variables, but the model has ${this.axes.length}. Hold the others with .fix().`,
      );
    }
    this.checker = new Checker(formulation);
    this.objective = new Tape(formulation.nodes, [formulation.objective]);
  }

  /** The minimised objective. Past the bounds, where it may have poles, it is NaN. */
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

  /** The side of the objective's tangent on which every better point lies. */
  tangentCut(point: Point): HalfPlane {
    if (!this.isConvex) return [0, 0, 0];
    return this.tangent(this.objective, point, 1, this.objective.evaluate(this.lift(point)));
  }

  /** The whole region if it is small, or else the surroundings of the given points. */
  window(points: readonly Point[]): [Point, Point] {
    // Curved edges are found only roughly from far off, so each pass starts from the last one's
    // extent.
    let region = this.region([[-FAR, FAR], [-FAR, FAR]]);
    for (let pass = 0; pass < 4 && region.length; pass++) {
      region = this.region([0, 1].map((axis) => extent(region.map((point) => point[axis]))));
    }
    return [0, 1].map((axis): Point => {
      const j = this.axes[axis];
      const domain = this.formulation.domains[j];
      const bounds = [this.formulation.lower[j], this.formulation.upper[j]];
      let [low, high] = region.length ? extent(region.map((point) => point[axis])) : bounds;
      const isLarge = high - low > FAR / 10 ||
        (isDiscrete(domain) &&
          !(countIn(domain, floorIn(domain, low), ceilIn(domain, high)) <= MOST_VALUES));
      if (isLarge) {
        const [from, to] = extent(
          points.length ? points.map((point) => point[axis]) : [Math.min(Math.max(0, low), high)],
        );
        const margin = Math.max(0.3 * (to - from), 5 * spacing(domain));
        [low, high] = [Math.max(low, from - margin), Math.min(high, to + margin)];
      }
      const pad = 0.08 * (high - low) || 1;
      return [low - pad, high + pad];
    }) as [Point, Point];
  }

  /** The relaxed region inside a window. Curved edges are pared down by tangents. */
  region(window: readonly Point[]): Point[] {
    const { nodes, conditions, lower, upper } = this.formulation;
    let polygon = rectangle(
      this.axes.map((
        j,
        axis,
      ) => [Math.max(lower[j], window[axis][0]), Math.min(upper[j], window[axis][1])]),
    );
    const pare = (sum: Affine, sign: number, limit: number): void => {
      const tape = new Tape(nodes, [sum]);
      for (let round = 0; round < 150 && polygon.length; round++) {
        const size = Math.hypot(
          ...[0, 1].map((axis) =>
            extent(polygon.map((point) => point[axis])).reduce((a, b) => b - a)
          ),
        );
        const middle = [0, 1].map((axis) =>
          polygon.reduce((total, point) => total + point[axis], 0) / polygon.length
        );
        const cuts = polygon.map((corner) => {
          // A corner may lie on a pole, so the tangent is taken just inside.
          const near = corner.map((value, axis) =>
            value + 1e-6 * (middle[axis] - value)
          ) as unknown as Point;
          const [a, b, c] = this.tangent(tape, near, sign, limit);
          return {
            cut: [a, b, c] as const,
            depth: (a * corner[0] + b * corner[1] - c) / Math.hypot(a, b) || 0,
          };
        });
        const { cut, depth } = cuts.reduce((deepest, next) =>
          next.depth > deepest.depth ? next : deepest
        );
        if (depth <= 2e-4 * size) return;
        polygon = clip(polygon, cut);
      }
    };
    for (const { sum, lower, upper } of conditions) {
      if (!this.isConvex && !isLinear(sum)) continue;
      if (upper < Infinity) pare(sum, 1, upper);
      if (lower > -Infinity) pare(sum, -1, lower);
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
    if (!isDiscrete(domain) || countIn(domain, low, high) > 2 * MOST_VALUES) {
      return [...new Set(evenly([low, high], MOST_VALUES).map((value) => floorIn(domain, value)))];
    }
    const values = [low];
    while (values.at(-1)! < high) values.push(ceilIn(domain, values.at(-1)!, true));
    return values;
  }

  private tangent(tape: Tape, point: Point, sign: number, limit: number): HalfPlane {
    const value = tape.evaluate(this.lift(point));
    const slopes = tape.differentiate();
    const [a, b] = this.axes.map((j) =>
      sign * (tape.variables.includes(j) ? slopes[tape.variables.indexOf(j)] : 0)
    );
    return [a, b, sign * (limit - value) + a * point[0] + b * point[1]];
  }

  private lift(point: Point): Float64Array {
    const x = this.formulation.lower.slice();
    this.axes.forEach((j, axis) => x[j] = point[axis]);
    return x;
  }
}

export function evenly([low, high]: Point, count: number): number[] {
  return Array.from(
    { length: count },
    (_, k) => k === count - 1 ? high : low + (high - low) * k / (count - 1),
  );
}

export function rectangle([[left, right], [bottom, top]]: readonly Point[]): Point[] {
  return left > right || bottom > top
    ? []
    : [[left, bottom], [right, bottom], [right, top], [left, top]];
}

/** The part of a convex polygon in a half-plane. */
export function clip(polygon: readonly Point[], [a, b, c]: HalfPlane): Point[] {
  const excess = ([x, y]: Point) => {
    const value = a * x + b * y - c;
    return Math.abs(value) < 1e-12 * (Math.abs(a * x) + Math.abs(b * y)) ? 0 : value;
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

/** Where a half-plane's edge runs through a polygon. */
export function edgeIn(polygon: readonly Point[], [a, b, c]: HalfPlane): Point[] {
  return a || b ? clip(clip(polygon, [a, b, c]), [-a, -b, -c]) : [];
}
