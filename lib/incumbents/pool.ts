/** The solution pool: the best feasible points so far, with one for each discrete assignment. */
import type { Point, Postsolve } from "../presolve/pipeline/postsolve.ts";
import { isDiscrete } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";
import type { Goal } from "./gap.ts";

export type { Point };

/**
 * Holds up to `goal.count` points. It only ranks them: the caller has checked their feasibility.
 */
export class Pool {
  /** Best first. They lack the derived variables, which follow from the others. */
  readonly points: Point[] = [];
  /** Two points are distinct if they differ in a discrete variable below this index. */
  private readonly comparedCount: number;

  constructor(
    private readonly problem: Problem,
    postsolve: Postsolve,
    private readonly goal: Goal,
  ) {
    // The variables that presolve has added come last, and usually make no solution distinct.
    const isCompared = (j: number): boolean =>
      goal.bySupport || postsolve.indexBack(j) < postsolve.model.domains.length;
    this.comparedCount = problem.domains.findLastIndex((_, j) => isCompared(j)) + 1;
  }

  /** The objective that a point must beat to be kept. It is infinite until the pool is full. */
  get worst(): number {
    return this.points.length < this.goal.count ? Infinity : this.points.at(-1)!.objective;
  }

  /** The rank of the point with the same discrete values as `x`, or -1. */
  rankOfLike(x: Float64Array): number {
    const { points, comparedCount } = this;
    const { domains } = this.problem;
    return points.findIndex(({ values }) =>
      values.every((value, j) => value === x[j] || j >= comparedCount || !isDiscrete(domains[j]))
    );
  }

  /**
   * Keeps a copy of a point that beats `worst`. Returns its rank from 0, or -1 if the pool has a
   * point with the same discrete values that is at least as good.
   */
  insert(x: Float64Array, objective: number): number {
    const { points } = this;
    const { firstDerived } = this.problem;
    const duplicate = this.rankOfLike(x);
    if (duplicate >= 0) {
      if (points[duplicate].objective <= objective) return -1;
      points.splice(duplicate, 1);
    }
    const rank = points.findLastIndex((other) => other.objective <= objective) + 1;
    // Adding 0 turns -0 into 0.
    const values = x.slice(0, firstDerived).map((value) => value + 0);
    points.splice(rank, 0, { objective, values });
    points.length = Math.min(points.length, this.goal.count);
    return rank;
  }
}
