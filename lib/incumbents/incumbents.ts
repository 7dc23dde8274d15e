import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { DISCRETE_GAP, FEASIBILITY, FINE_FEASIBILITY, MIXED_GAP } from "../base/tolerances.ts";
import { isLinear, largestCoefficient } from "../expr/graph/affine.ts";
import type { Checker } from "../proof/checker.ts";
import { isDiscrete } from "../problem/domain.ts";
import { excessOver, hasContinuous, type Indicator, type Problem } from "../problem/problem.ts";
import { tieByRounding } from "../proof/gap.ts";
import { checkerOf, Postsolve } from "../presolve/pipeline/postsolve.ts";
import { type Logic, LOGIC_NAME, logicOf } from "../presolve/logic/maps.ts";
import { activityOf } from "../presolve/rows/rows.ts";
import { DualBound } from "../proof/dual_bound.ts";
import { Gap, type Goal } from "./gap.ts";
import { Mender } from "./mending.ts";
import { type Point, Pool } from "./pool.ts";

/** From this size on, the tolerance of a value times that value can hide a term of ordinary size. */
const FAR_OUT = 1e4;

/** The rows that a user's callback adds during a search. They are in the model's variables, which come first in the problem. */
export interface LazyRows {
  readonly rows: readonly LinearRow[];
  /** Asks the callback about a point of the model. If it objects, `rows` then has one that the point breaks. */
  accepts(x: Float64Array): boolean;
}

/** Where every method hands in its points, and learns what is still worth looking for. */
export class Incumbents {
  readonly dualBound: DualBound = new DualBound();
  readonly postsolve: Postsolve;
  /** The problem's own. Only the model as written can accept a point. */
  readonly checker: Checker;
  /** A region whose bound reaches this holds nothing worth finding. */
  cutoff: number;
  /** The same by the points alone. The search has ended well if no region is left below it. */
  proven: number;
  onImprove?: (point: Point) => void;
  /** The latest point of a relaxation that a search has cared to show. Finders may round it. */
  relaxed?: Float64Array;
  /** Set if lazy rows join this search. */
  lazy?: LazyRows;
  /** Hears of each point that the model as written refuses. */
  onRefuse?: (x: Float64Array) => void;
  private readonly pool: Pool;
  private readonly isMixed: boolean;
  private mender?: Mender;
  readonly gap: Gap;
  /** Set while the only point is a held one. */
  private heldNoise?: number;

  /** Set if the model has logic. */
  readonly logic?: Logic;
  /** The least objective that points come near, at the edge of a strict comparison. */
  private approached = Infinity;
  /** The least bound that ties with a refined point. */
  private tied = Infinity;

  constructor(private readonly problem: Problem, readonly goal: Goal) {
    this.logic = logicOf(problem);
    this.isMixed = hasContinuous(problem);
    this.postsolve = new Postsolve(problem);
    this.checker = checkerOf(problem);
    this.pool = new Pool(problem, this.postsolve, goal);
    this.gap = new Gap(problem, this.postsolve, goal);
    this.cutoff = this.proven = this.gap.ceiling();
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
    let objective = this.offerAsItIs(x);
    if (Number.isNaN(objective) && this.isMixed && this.checker.value(x) < this.worst) {
      const mended = (this.mender ??= new Mender(this.problem)).mended(x);
      if (mended) objective = this.offerAsItIs(mended);
    }
    if (this.onRefuse && !this.isWorthItsClaim(x, objective)) this.onRefuse(x);
    return objective;
  }

  /** Offers a point. True if it stands with the objective that the problem gives it, or a better one. */
  confirms(x: Float64Array): boolean {
    return this.isWorthItsClaim(x, this.offer(x));
  }

  /** With logic, the written part of a point may pass although its added variables are false. */
  private isWorthItsClaim(x: Float64Array, objective: number): boolean {
    const { checker, logic } = this;
    return objective <= (logic ? checker.value(x) + checker.noise() : Infinity);
  }

  private offerAsItIs(x: Float64Array): number {
    const { checker, postsolve, logic } = this;
    if (logic) return this.offerWithLogic(x, logic);
    const written = postsolve.pointBack(x);
    if (!postsolve.accepts(written)) return NaN;
    // Far out, the tolerances of equations can add up to meet a cone that their substitution shows broken.
    const isFarOut = !postsolve.isIdentity && this.isMixed &&
      written.some((value) => Math.abs(value) > FAR_OUT) &&
      this.problem.conditions.some(({ sum }) => !isLinear(sum));
    const objective = isFarOut ? checker.judge(x) : checker.value(x);
    return Number.isNaN(objective) ? NaN : this.take(x, objective);
  }

  private offerWithLogic(x: Float64Array, { edges, margin }: Logic): number {
    const { checker, problem } = this;
    const own = this.settled(x);
    const claimed = edges.length && this.meetsRows(x) ? checker.value(x) : NaN;
    // The logic as written knows nothing of a margin, so the rows must hold too.
    if (margin) {
      const isTrue = own && this.gap.closesRefinedLeaf(x, checker.value(own), claimed, MIXED_GAP) &&
        problem.rows.every((row) => holdsClosely(row, x));
      return isTrue ? this.take(x, claimed) : NaN;
    }
    // A point that is only wanted to show that this box has one must not settle outside it.
    if (this.goal.anyPoint && own && !isInside(own, problem) && !this.meetsRows(x)) return NaN;
    const objective = own ? this.take(own, checker.value(own)) : NaN;
    if (Number.isNaN(claimed) || this.gap.closesRefinedLeaf(x, objective, claimed, MIXED_GAP)) {
      return objective;
    }
    // If no point is as good as this, the search is done again with a margin. So nothing worse matters.
    this.dualBound.recordUnresolved(claimed);
    this.approached = Math.min(this.approached, this.gap.cutoff(claimed, checker.noise()));
    this.cutoff = Math.min(this.cutoff, this.approached);
    return claimed;
  }

  private meetsRows(x: Float64Array): boolean {
    const isBroken = (one: Indicator) => x[one.binary] === one.value && excessOver(one, x) > 0;
    return !this.problem.indicators?.some(isBroken) && this.postsolve.holdsAfter(LOGIC_NAME, x);
  }

  /** The point with the added variables that its written ones call for. Nothing if the logic fails. */
  private settled(x: Float64Array): Float64Array | undefined {
    const { checker, postsolve } = this;
    const written = postsolve.pointBack(x);
    if (!postsolve.accepts(written)) return undefined;
    // A variable that the point does not decide, as in a branch that is undefined, keeps its value.
    const own = postsolve.pointForth(written).map((value, j) => Number.isNaN(value) ? x[j] : value);
    const again = postsolve.pointBack(own);
    const holds = again.every((value, j) => value === written[j]) || postsolve.accepts(again);
    return holds && !Number.isNaN(checker.value(own)) ? own : undefined;
  }

  private take(x: Float64Array, value: number): number {
    const { checker, pool } = this;
    // Far along a flat direction the terms cancel, and such a point must not win by their rounding.
    const error = this.isMixed ? checker.errorOfTerms() : 0;
    const objective = error > DISCRETE_GAP * Math.abs(value) ? value + error : value;
    if (this.heldNoise !== undefined) this.lowerCutoff(this.heldNoise);
    if (objective >= pool.worst) return objective;
    const noise = checker.noise();
    if (
      this.goal.count === 1 &&
      objective >= pool.worst - Math.min(noise, tieByRounding(checker, noise))
    ) {
      return objective;
    }
    if (this.lazy && !this.lazy.accepts(this.postsolve.pointBack(x))) return NaN;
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
    const { cutoff, dualBound: { tieLevel } } = this;
    if (Number.isNaN(this.offer(x)) || !this.best) return false;
    [this.cutoff, this.dualBound.tieLevel, this.heldNoise] = [
      cutoff,
      tieLevel,
      this.checker.noise(),
    ];
    return true;
  }

  private lowerCutoff(noise: number): void {
    const { gap, pool: { worst } } = this;
    this.heldNoise = undefined;
    if (worst === Infinity) return;
    this.dualBound.tieLevel = gap.tieLevel(worst, noise);
    this.proven = Math.min(gap.cutoff(worst, noise), this.tied);
    this.cutoff = Math.min(this.proven, this.approached);
  }

  /** Whether a bound ends a region with the one discrete choice of `x`, whose objective is NaN if it failed. */
  isSettled(x: Float64Array, bound: number, objective: number): boolean {
    return bound >= this.cutoff || this.gap.closesLeaf(x, objective, this.gap.raised(bound));
  }

  /** Ends such a region once its point has been refined as far as it can be. False if that leaves it unresolved. */
  settleRefined(x: Float64Array, found: number, objective: number): boolean {
    const { dualBound, gap } = this;
    const bound = gap.raised(found);
    if (bound < this.cutoff && !gap.closesRefinedLeaf(x, objective, bound)) return false;
    dualBound.recordPruned(bound);
    // This bound stands in the account for good, so proving a higher one elsewhere would gain nothing.
    if (objective >= this.worst && this.goal.count === 1 && bound < this.cutoff) {
      this.cutoff = this.proven = this.tied = bound;
    }
    return true;
  }

  /** The proven bound, given the least bound of the regions still open. */
  boundWith(open: number): number {
    const bound = this.gap.raised(Math.min(open, this.dualBound.least()));
    return Math.min(bound, this.best?.objective ?? Infinity);
  }
}

/** The checker's tolerance on one row could otherwise make room for the margin of another. */
function holdsClosely(row: LinearRow, x: Float64Array): boolean {
  const { least: activity, size } = activityOf(row, { lower: x, upper: x });
  const unit = largestCoefficient(row) * (row.fineness ?? 1);
  return Math.max(row.lower - activity, activity - row.upper) <=
    FINE_FEASIBILITY * size + 2 * FEASIBILITY * unit;
}

function isInside(x: Float64Array, { domains, lower, upper }: Problem): boolean {
  return x.every((value, j) => !isDiscrete(domains[j]) || value >= lower[j] && value <= upper[j]);
}
