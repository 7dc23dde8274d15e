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
  cutoff: number;
  onImprove?: (point: Point) => void;
  private readonly pool: Pool;
  readonly gap: Gap;
  /** Set while the only point is a held one. */
  private heldNoise?: number;

  constructor(problem: Problem, readonly goal: Goal) {
    this.checker = new Checker(problem);
    this.pool = new Pool(problem, goal.count);
    this.gap = new Gap(problem, goal);
    this.cutoff = this.gap.ceiling();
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
    if (Number.isNaN(objective) || !checker.isFeasible(x)) return NaN;
    if (this.heldNoise !== undefined) this.lowerCutoff(this.heldNoise);
    if (objective >= pool.worst) return objective;
    const noise = checker.noise();
    if (this.goal.count === 1 && objective >= pool.worst - Math.min(noise, gap.resolution)) {
      return objective;
    }
    const rank = pool.insert(x, objective);
    if (rank >= 0) this.lowerCutoff(noise);
    if (rank === 0) this.onImprove?.(pool.points[0]);
    return objective;
  }

  /**
   * Keeps a point that was only a guess, but sets no cutoff until the search has one of its own.
   * Heuristics are keenest while there is none.
   */
  hold(x: Float64Array): boolean {
    const { cutoff, account: { tieLevel } } = this;
    if (Number.isNaN(this.offer(x))) return false;
    [this.cutoff, this.account.tieLevel, this.heldNoise] = [cutoff, tieLevel, this.checker.noise()];
    return true;
  }

  private lowerCutoff(noise: number): void {
    const { gap, pool: { worst } } = this;
    this.heldNoise = undefined;
    if (worst === Infinity) return;
    this.account.tieLevel = gap.tieLevel(worst, noise);
    this.cutoff = gap.cutoff(worst, noise);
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
