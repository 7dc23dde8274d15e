/**
 * Turns a primal bound into a cutoff: how high the dual bound of a region must be for the search to
 * prune it. This applies the rules of `proof/gap.ts` to one presolved problem.
 *
 * The user's gap is relative to the model's objective with its constant, of which the problem's may
 * be a nonlinear transform, such as the square of a norm. Where the objective takes only values on
 * a lattice (`problem.levels`), cutoffs and dual bounds are rounded to that lattice.
 *
 * Throughout, `roundingError` is the rounding error of the objective at the point in question.
 */
import {
  CANCELLATION_RATIO,
  EVALUATION_ERROR,
  LARGE_MAGNITUDE,
  MIXED_GAP,
  ROW_ROUNDING,
  SIZE_FLOOR,
} from "../base/tolerances.ts";
import { logicOf } from "../presolve/logic/maps.ts";
import { checkerOf, type Postsolve } from "../presolve/pipeline/postsolve.ts";
import { cutoffBelow, levelAbove, levelBelow } from "../presolve/rows/levels.ts";
import { constantOf, hasContinuous, type Problem } from "../problem/problem.ts";
import type { Checker } from "../proof/checker.ts";
import { gapOf, MAX_TIE, tieByRounding, tieByTolerance } from "../proof/gap.ts";

/** What a search is asked to find. */
export interface Goal {
  /** How many of the best points are wanted. */
  readonly count: number;
  /** Whether points are told apart by the binaries that mark the support of a subset selection. */
  readonly bySupport?: boolean;
  /** The relative gap, if the user has set one. */
  readonly gap?: number;
  /** Whether the first feasible point ends the search. */
  readonly isFeasibilityOnly?: boolean;
}

/**
 * A cutoff uses only this fraction of the allowed gap, or of the step to the objective's next
 * lattice value, so that rounding cannot carry it past.
 */
const CUTOFF_SAFETY = 0.99;
/**
 * That fraction of the gap under nonconvex terms. Their bounds are tightened up to the cutoff, so the
 * final bound lies right on it, and a point that postsolve moves by its tolerance needs more room.
 */
const NONCONVEX_CUTOFF_SAFETY = 0.9;
/** An objective within this many times its rounding error of a lattice value may be that value. */
const LATTICE_NOISE_FACTOR = 100;

/** Objectives and bounds are in the presolved problem's terms, and lack their constant. */
export class Gap {
  /** The relative gap. */
  readonly relative: number;
  private readonly checker: Checker;
  private readonly isMixed: boolean;
  /** Whether the model's objective is a nonlinear function of the problem's. */
  private readonly isTransformed: boolean;
  /** The constant of the model's objective. */
  private readonly constant: number;

  constructor(
    private readonly problem: Problem,
    private readonly postsolve: Postsolve,
    private readonly goal: Goal,
  ) {
    this.checker = checkerOf(problem);
    this.isMixed = hasContinuous(problem);
    // Continuous variables that only encode logic must not widen the default gap.
    const followsModel = logicOf(problem) && goal.gap === undefined;
    this.relative = gapOf(goal.gap, followsModel ? hasContinuous(postsolve.model) : this.isMixed);
    this.isTransformed = postsolve.isNonlinear;
    this.constant = constantOf(postsolve.model);
  }

  /** The cutoff before there is any point. It is finite if a constraint limits the objective. */
  initialCutoff(): number {
    const { objectiveLimit = Infinity, offset } = this.problem;
    return objectiveLimit - offset + MIXED_GAP * (Math.abs(objectiveLimit) + Math.abs(offset)) +
      MAX_TIE;
  }

  /** A region whose dual bound reaches this cannot beat `primal` by more than the gap. */
  cutoff(primal: number, noise: number): number {
    if (this.goal.isFeasibilityOnly) return -Infinity;
    const { levels } = this.problem;
    const cutoff = this.cutoffByGap(primal, this.relative);
    return Math.min(this.tieLevel(primal, noise), levels ? cutoffBelow(levels, cutoff) : cutoff);
  }

  /** A region whose dual bound reaches this can at best tie with `primal`, so it leaves no gap. */
  tieLevel(primal: number, noise: number): number {
    const byLattice = CUTOFF_SAFETY * this.latticeStepBelow(primal, noise) -
      LATTICE_NOISE_FACTOR * noise;
    const level = primal - Math.max(tieByRounding(this.checker, noise), byLattice);
    if (!this.isTransformed) return level;
    // A square root magnifies differences near 0, so a tie must also be one in the model.
    return Math.max(level, this.lowered(primal, MAX_TIE) || -Infinity);
  }

  /** Whether an objective lies further below a dual bound than the checker's tolerances explain. */
  isBeaten(bound: number, objective: number): boolean {
    const { checker } = this;
    // At the apex of a cone, a point gains the square root of its tolerance.
    const tolerance = this.isMixed ? SIZE_FLOOR : MIXED_GAP;
    const excess = bound - objective -
      tolerance * (Math.abs(objective) + Math.abs(this.problem.offset));
    return excess > tolerance * checker.coefficientNorm &&
      excess > tolerance * checker.roundingError() / EVALUATION_ERROR;
  }

  /** A dual bound, raised to the objective's interval bound and rounded up to its lattice. */
  strengthened(bound: number): number {
    const { objectiveLowerBound = -Infinity, levels } = this.problem;
    return levels
      ? levelAbove(levels, Math.max(bound, objectiveLowerBound))
      : Math.max(bound, objectiveLowerBound);
  }

  /**
   * Whether a dual bound proves `x` the best point with its discrete values, so that it needs no
   * refining. `objective` is NaN if `x` is infeasible.
   */
  closesLeaf(x: Float64Array, objective: number, bound: number): boolean {
    if (Number.isNaN(objective)) return false;
    if (bound >= this.cutoffByGap(objective, Math.min(this.relative, MIXED_GAP))) return true;
    const { checker } = this;
    return !Number.isNaN(checker.value(x)) &&
      bound >= objective - tieByRounding(checker, checker.roundingError());
  }

  /**
   * Like `closesLeaf`, for a point that has been refined as far as it can be. The full relative gap
   * then applies, and so does a tie by the feasibility tolerance.
   */
  closesRefinedLeaf(
    x: Float64Array,
    objective: number,
    bound: number,
    relativeGap: number = this.relative,
  ): boolean {
    if (Number.isNaN(objective)) return false;
    return bound >= this.loweredByGap(objective, relativeGap) ||
      this.closesLeaf(x, objective, bound) ||
      bound >= objective - tieByTolerance(this.checker, x);
  }

  /** The distance down to the next value that the objective can take, or 0 if that is unknown. */
  private latticeStepBelow(primal: number, noise: number): number {
    const { levels } = this.problem;
    if (!levels?.isExact || !levels.unit) return 0;
    // A start may lie between lattice values, where it differs in a variable that presolve fixed.
    const uncertainty = Math.max(LATTICE_NOISE_FACTOR * noise, MAX_TIE * levels.unit);
    return Math.min(levels.unit, primal - levelBelow(levels, primal - uncertainty));
  }

  /** Like `loweredByGap`, but a constant in the objective does not widen the default gap. */
  private cutoffByGap(primal: number, relativeGap: number): number {
    const cutoff = this.loweredByGap(primal, relativeGap);
    if (this.goal.gap !== undefined) return cutoff;
    const magnitude = Math.abs(primal);
    // An interval bound just below the objective reveals a constant that is hidden in a term, as in
    // a makespan in Unix time.
    const aboveFloor = primal - (this.problem.objectiveLowerBound ?? -Infinity);
    const margin = magnitude >= LARGE_MAGNITUDE && aboveFloor < CANCELLATION_RATIO * magnitude
      ? Math.max(relativeGap * aboveFloor, ROW_ROUNDING * magnitude)
      : relativeGap * magnitude;
    // The envelopes of nonconvex terms give up a margin, which does not vanish where `primal` does.
    const least = this.problem.nonconvex ? MAX_TIE * Math.min(1, this.checker.coefficientNorm) : 0;
    return Math.max(cutoff, primal - Math.max(CUTOFF_SAFETY * margin, least));
  }

  /** `primal`, lowered by a fraction of the model's objective. */
  private loweredByGap(primal: number, relativeGap: number): number {
    const magnitude = Math.abs(this.postsolve.boundBack(primal) + this.constant);
    const safety = this.problem.nonconvex ? NONCONVEX_CUTOFF_SAFETY : CUTOFF_SAFETY;
    return this.lowered(primal, safety * relativeGap * magnitude);
  }

  /** `primal`, lowered by a margin that is measured in the model's objective. */
  private lowered(primal: number, margin: number): number {
    const { postsolve } = this;
    if (!this.isTransformed) return primal - margin;
    return postsolve.boundForth(postsolve.boundBack(primal) - margin);
  }
}
