import { Checker } from "../../problem/checker.ts";
import type { Problem } from "../../problem/problem.ts";
import { BoundAccount } from "./account.ts";
import { Gap, type Goal } from "./gap.ts";
import { type Point, Pool } from "./pool.ts";

/** Where every method hands in its points, and learns what is still worth looking for. */
export class Incumbents {
  readonly account: BoundAccount = new BoundAccount();
  readonly checker: Checker;
  /** A region whose bound reaches this holds nothing worth finding. */
  cutoff = Infinity;
  onImprove?: (point: Point) => void;
  private readonly pool: Pool;
  private readonly gap: Gap;

  constructor(problem: Problem, readonly goal: Goal) {
    this.checker = new Checker(problem);
    this.pool = new Pool(problem, goal.count);
    this.gap = new Gap(problem, goal);
  }

  get points(): readonly Point[] {
    return this.pool.points;
  }

  get best(): Point | undefined {
    return this.pool.points[0];
  }

  /** The objective that a point must beat to be kept. */
  get worst(): number {
    return this.pool.worst;
  }

  /** Checks a point against the model as written. Returns its objective, or NaN if it fails. */
  offer(x: Float64Array): number {
    const { checker, pool, gap } = this;
    const objective = checker.value(x);
    if (Number.isNaN(objective) || checker.firstBroken(x) >= 0) return NaN;
    if (objective >= pool.worst) return objective;
    const noise = checker.noise();
    if (this.goal.count === 1 && objective >= pool.worst - Math.min(noise, gap.resolution)) {
      return objective;
    }
    const rank = pool.insert(x, objective);
    if (rank >= 0 && pool.worst < Infinity) {
      this.account.tieLevel = gap.tieLevel(pool.worst, noise);
      this.cutoff = gap.cutoff(pool.worst, noise);
    }
    if (rank === 0) this.onImprove?.(pool.points[0]);
    return objective;
  }

  /** Whether a bound ends a region with the one discrete choice of `x`, whose objective is NaN if it failed. */
  isSettled(x: Float64Array, bound: number, objective: number): boolean {
    return bound >= this.cutoff || this.gap.closesLeaf(x, objective, bound);
  }

  /** The proven bound, given the least bound of the regions still open. */
  boundWith(open: number): number {
    return Math.min(open, this.account.least(), this.best?.objective ?? Infinity);
  }
}
