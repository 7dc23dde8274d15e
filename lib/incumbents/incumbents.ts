/**
 * The incumbents of one search, and the cutoff that follows from them. Every engine and primal
 * heuristic offers its points here, and prunes by the cutoff here.
 *
 * `verifier.ts` checks a point, `pool.ts` ranks the feasible ones, and `gap.ts` turns an objective
 * into a cutoff. Objectives are minimised and lack their constant. NaN stands for "infeasible".
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { DISCRETE_GAP, MIXED_GAP } from "../base/tolerances.ts";
import type { LogicRecord } from "../presolve/logic/maps.ts";
import type { Postsolve } from "../presolve/pipeline/postsolve.ts";
import { hasContinuous, type Problem } from "../problem/problem.ts";
import type { Checker } from "../proof/checker.ts";
import { DualBound } from "../proof/dual_bound.ts";
import { tieByRounding } from "../proof/gap.ts";
import { Gap, type Goal } from "./gap.ts";
import { type Point, Pool } from "./pool.ts";
import { Verifier } from "./verifier.ts";

/**
 * The rows that a user's callback adds during a search. They are in the model's variables, which
 * come first in the problem.
 */
export interface LazyRows {
  readonly rows: readonly LinearRow[];
  /**
   * Whether the callback has also returned a constraint that is no linear row. The search then
   * accepts each point that meets `rows`, and the caller must check its points and search again.
   */
  readonly hasUnenforced: boolean;
  /** Asks the callback about a point of the model. A rejected point violates one of `rows`. */
  accepts(x: Float64Array): boolean;
}

/** All points are in the variables of the presolved problem. */
export class Incumbents {
  /** The bounds of the regions that the search has pruned or left unresolved. */
  readonly dualBound: DualBound = new DualBound();
  readonly gap: Gap;
  /** A region whose dual bound reaches this is pruned. */
  cutoff: number;
  /**
   * The cutoff that feasible points justify. A search has its proof if it leaves no region below
   * this. `cutoff` is lower while an objective is only approached, and higher after `offerWithoutCutoff`.
   */
  provenCutoff: number;
  /** Called with each new best point. */
  onImprove?: (point: Point) => void;
  /** Called with each point that is infeasible in the model, or worse there than in the problem. */
  onReject?: (x: Float64Array) => void;
  /** The latest relaxation solution that an engine has published, for heuristics to round. */
  relaxationPoint?: Float64Array;
  /** Set if lazy rows join this search. */
  lazy?: LazyRows;
  /**
   * Set for a nonconvex problem whose continuous variables, if any, only encode the model. Its tree is done
   * with a region once the discrete values are fixed and offered, so the model itself decides each comparison.
   */
  readonly isSettledByDiscrete: boolean;
  private readonly verifier: Verifier;
  private readonly pool: Pool;
  /** Set while `offerWithoutCutoff` defers the cutoff: the rounding error of the incumbent's objective. */
  private deferredNoise?: number;
  /** The cutoff from objectives that are approached at the boundary of a strict comparison. */
  private unattainedCutoff = Infinity;
  /** The smallest dual bound of a leaf that was closed because it ties with its refined point. */
  private tiedLeafBound = Infinity;

  constructor(problem: Problem, readonly goal: Goal) {
    this.verifier = new Verifier(problem);
    // A search with a margin judges a point by its encoding too.
    this.isSettledByDiscrete = problem.nonconvex !== undefined &&
      (!this.verifier.isMixed || (!hasContinuous(this.postsolve.model) && !this.logic?.margin));
    this.pool = new Pool(problem, this.postsolve, goal);
    this.gap = new Gap(problem, this.postsolve, goal);
    this.provenCutoff = this.gap.initialCutoff();
    this.cutoff = this.provenCutoff;
  }

  get postsolve(): Postsolve {
    return this.verifier.postsolve;
  }

  /**
   * The checker of the presolved problem. It gives objectives, but only the model accepts a point.
   */
  get checker(): Checker {
    return this.verifier.checker;
  }

  /** Set if the model has logic. */
  get logic(): LogicRecord | undefined {
    return this.verifier.logic;
  }

  /** The solution pool, best first. */
  get points(): readonly Point[] {
    return this.pool.points;
  }

  get best(): Point | undefined {
    return this.pool.points[0];
  }

  /** The point in the pool with the same discrete values as `x`. */
  pointLike(x: Float64Array): Point | undefined {
    return this.points[this.pool.rankOfLike(x)];
  }

  /** The objective that a point must beat to be kept. */
  get worst(): number {
    return this.pool.worst;
  }

  /**
   * Checks a point, repairs it if it is slightly infeasible, and keeps it if it is good enough.
   * Returns its objective, or NaN if it is infeasible.
   */
  offer(x: Float64Array): number {
    const { verifier } = this;
    let objective = this.offerUnrepaired(x);
    if (Number.isNaN(objective) && verifier.isMixed && this.checker.value(x) < this.worst) {
      const repaired = verifier.repaired(x);
      if (repaired) objective = this.offerUnrepaired(repaired);
    }
    if (this.onReject && !this.isAsGoodAsClaimed(x, objective)) this.onReject(x);
    return objective;
  }

  /** Offers a point. True if it is feasible, and no worse in the model than in the problem. */
  confirms(x: Float64Array): boolean {
    return this.isAsGoodAsClaimed(x, this.offer(x));
  }

  /**
   * Offers a guessed point, but leaves the cutoff as it is until the search offers a feasible point
   * of its own, since primal heuristics work hardest while there is no cutoff. False if it fails.
   */
  offerWithoutCutoff(x: Float64Array): boolean {
    const { cutoff } = this;
    const { tieLevel } = this.dualBound;
    if (Number.isNaN(this.offer(x)) || !this.best) return false;
    this.cutoff = cutoff;
    this.dualBound.tieLevel = tieLevel;
    this.deferredNoise = this.checker.roundingError();
    return true;
  }

  /**
   * Whether a dual bound closes a leaf, which is a region with the discrete values of `x` fixed.
   * `objective` is what `offer` returned for `x`.
   */
  canPruneLeaf(x: Float64Array, bound: number, objective: number): boolean {
    return bound >= this.cutoff || this.gap.closesLeaf(x, objective, this.gap.strengthened(bound));
  }

  /**
   * Prunes a leaf whose point `x` has been refined as far as it can be, for which a wider tolerance
   * applies. False if the leaf's bound is too weak even for that.
   */
  pruneRefinedLeaf(x: Float64Array, leafBound: number, objective: number): boolean {
    const bound = this.gap.strengthened(leafBound);
    if (bound < this.cutoff && !this.gap.closesRefinedLeaf(x, objective, bound)) return false;
    this.dualBound.recordPruned(bound);
    // The global dual bound can never exceed this one, so proving more elsewhere would gain
    // nothing.
    if (objective >= this.worst && this.goal.count === 1 && bound < this.cutoff) {
      this.tiedLeafBound = bound;
      this.provenCutoff = bound;
      this.cutoff = bound;
    }
    return true;
  }

  /** The global dual bound, given the smallest bound of the open nodes. */
  globalDualBound(openBound: number): number {
    const bound = this.gap.strengthened(Math.min(openBound, this.dualBound.minimum()));
    return Math.min(bound, this.best?.objective ?? Infinity);
  }

  /** With logic, a point's true objective may be worse than its auxiliary variables say. */
  private isAsGoodAsClaimed(x: Float64Array, objective: number): boolean {
    const { checker, logic } = this;
    return objective <= (logic ? checker.value(x) + checker.roundingError() : Infinity);
  }

  private offerUnrepaired(x: Float64Array): number {
    if (this.logic) return this.offerWithLogic(x, this.logic);
    const objective = this.verifier.objectiveOf(x);
    return Number.isNaN(objective) ? NaN : this.admit(x, objective);
  }

  private offerWithLogic(x: Float64Array, { strictInequalities, margin }: LogicRecord): number {
    const { checker, verifier, gap } = this;
    const exact = verifier.withTrueAuxiliaries(x);
    // The objective in the encoding, which takes strict comparisons as weak ones.
    const hasBoundaries = strictInequalities.length > 0 && !this.isSettledByDiscrete;
    const claimed = hasBoundaries && verifier.meetsEncoding(x) ? checker.value(x) : NaN;
    // The model knows nothing of a margin on its strict comparisons, so the rows must hold too.
    if (margin) {
      const isValid = exact && gap.closesRefinedLeaf(x, checker.value(exact), claimed, MIXED_GAP) &&
        verifier.meetsRowsTightly(x);
      return isValid ? this.admit(x, claimed) : NaN;
    }
    // A search that asks whether this box is feasible has no use for a point that leaves the box.
    const leavesBox = this.goal.isFeasibilityOnly && exact && !verifier.meetsDiscreteBounds(exact);
    if (leavesBox && !verifier.meetsEncoding(x)) return NaN;
    const objective = exact ? this.admit(exact, checker.value(exact)) : NaN;
    if (Number.isNaN(claimed) || gap.closesRefinedLeaf(x, objective, claimed, MIXED_GAP)) {
      return objective;
    }
    // The point is on the boundary of a strict comparison. Unless a feasible point is as good,
    // `explain/strictness.ts` searches again with a margin, so worse regions do not matter here.
    this.dualBound.recordUnresolved(claimed);
    this.unattainedCutoff = Math.min(
      this.unattainedCutoff,
      gap.cutoff(claimed, checker.roundingError()),
    );
    this.cutoff = Math.min(this.cutoff, this.unattainedCutoff);
    return claimed;
  }

  /**
   * Puts a feasible point into the pool, if it improves on that and the lazy callback accepts it.
   * `x` must be the point that the checker last evaluated, since its rounding error is read there.
   */
  private admit(x: Float64Array, value: number): number {
    const { checker, pool } = this;
    // Far along a flat direction the terms cancel, and such a point must not win by their rounding.
    const error = this.verifier.isMixed ? checker.errorOfTerms() : 0;
    const objective = error > DISCRETE_GAP * Math.abs(value) ? value + error : value;
    if (this.deferredNoise !== undefined) this.updateCutoff(this.deferredNoise);
    if (objective >= pool.worst) return objective;
    const noise = checker.roundingError();
    const tie = Math.min(noise, tieByRounding(checker, noise));
    if (this.goal.count === 1 && objective >= pool.worst - tie) return objective;
    if (this.lazy && !this.lazy.accepts(this.postsolve.pointBack(x))) return NaN;
    const rank = pool.insert(x, objective);
    if (rank >= 0) this.updateCutoff(noise);
    if (rank === 0) this.onImprove?.(pool.points[0]);
    return objective;
  }

  /** `roundingError` is the rounding error of the newest point's objective. */
  private updateCutoff(noise: number): void {
    const { gap, worst } = this;
    this.deferredNoise = undefined;
    if (worst === Infinity) return;
    this.dualBound.tieLevel = gap.tieLevel(worst, noise);
    this.provenCutoff = Math.min(gap.cutoff(worst, noise), this.tiedLeafBound);
    this.cutoff = Math.min(this.provenCutoff, this.unattainedCutoff);
  }
}
