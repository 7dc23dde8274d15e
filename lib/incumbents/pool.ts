import { isDiscrete } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";
import type { Point, Postsolve } from "../presolve/pipeline/postsolve.ts";
import type { Goal } from "./gap.ts";

export type { Point };

/** The best points so far, best first, with one for each discrete choice. */
export class Pool {
  readonly points: Point[] = [];

  /** Added variables make no point distinct. */
  private readonly ownCount: number;

  constructor(private readonly problem: Problem, way: Postsolve, private readonly goal: Goal) {
    const { length } = way.model.domains;
    this.ownCount =
      problem.domains.findLastIndex((_, j) => goal.bySupport || way.placeBack(j) < length) + 1;
  }

  /** The objective that a point must beat to be kept. */
  get worst(): number {
    return this.points.length < this.goal.count ? Infinity : this.points.at(-1)!.objective;
  }

  /** Keeps a point that beats the worst. Returns its rank, or -1 if its choice has a better one. */
  insert(x: Float64Array, objective: number): number {
    const { points, problem: { domains, declaredCount }, ownCount } = this;
    const twin = points.findIndex(({ values }) =>
      values.every((value, j) => value === x[j] || j >= ownCount || !isDiscrete(domains[j]))
    );
    if (twin >= 0 && points[twin].objective <= objective) return -1;
    if (twin >= 0) points.splice(twin, 1);
    const rank = points.findLastIndex((other) => other.objective <= objective) + 1;
    points.splice(rank, 0, {
      objective,
      values: x.slice(0, declaredCount).map((value) => value + 0),
    });
    points.length = Math.min(points.length, this.goal.count);
    return rank;
  }
}
