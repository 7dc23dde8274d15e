/** How high a bound must be to close a region: the rules of `proof/gap.ts`, in the terms of one problem. */
import type { Checker } from "../proof/checker.ts";
import {
  CANCELLED,
  EVALUATION_ERROR,
  FAR,
  MIXED_GAP,
  ROW_ROUNDING,
  SIZE_FLOOR,
} from "../base/tolerances.ts";
import { constantOf, hasContinuous, type Problem } from "../problem/problem.ts";
import { gapOf, tieByRounding, tieByTolerance, WIDEST_TIE } from "../proof/gap.ts";
import { checkerOf, type Postsolve } from "../presolve/pipeline/postsolve.ts";
import { logicOf } from "../presolve/logic/maps.ts";
import { cutoffBelow, levelAbove, levelBelow } from "../presolve/rows/levels.ts";

export interface Goal {
  /** How many of the best points are wanted. */
  readonly count: number;
  /** Whether points differ by the binaries that logic added, where they would else by their own discrete values. */
  readonly bySupport?: boolean;
  readonly gap?: number;
  /** Whether any feasible point will do. */
  readonly anyPoint?: boolean;
}

/** A cutoff is set this share of the way to the next level of the objective, so that rounding cannot carry it past. */
const INSIDE_GRAIN = 0.999;
/** Likewise for the way to the end of the gap. */
const INSIDE_GAP = 0.99;

export class Gap {
  /** The relative gap. */
  readonly share: number;
  private readonly checker: Checker;
  private readonly isMixed: boolean;
  private readonly isTransformed: boolean;
  /** The written objective's. */
  private readonly constant: number;
  /** The objective's values are this far apart, if it is known. */
  private readonly grain: number;

  constructor(
    private readonly problem: Problem,
    private readonly postsolve: Postsolve,
    private readonly goal: Goal,
  ) {
    const { levels } = problem;
    this.checker = checkerOf(problem);
    this.isMixed = hasContinuous(problem);
    const isWritten = logicOf(problem) && goal.gap === undefined;
    this.share = gapOf(goal.gap, isWritten ? hasContinuous(postsolve.model) : this.isMixed);
    this.isTransformed = postsolve.isCurved;
    this.constant = constantOf(postsolve.model);
    this.grain = levels?.isExact ? levels.unit : 0;
  }

  /** No bound from here up says more than that `worst`, whose error is `noise`, is not beaten. */
  tieLevel(worst: number, noise: number): number {
    const rounding = tieByRounding(this.checker, noise);
    // A start may lie between the levels, where it differs in a variable that a step has fixed.
    const step = this.grain &&
      Math.min(
        this.grain,
        worst -
          levelBelow(this.problem.levels!, worst - Math.max(100 * noise, WIDEST_TIE * this.grain)),
      );
    const level = worst - Math.max(rounding, INSIDE_GRAIN * step - 100 * noise);
    // A root magnifies differences near 0, so a tie must also be one in the written objective.
    return this.isTransformed ? Math.max(level, this.below(worst, WIDEST_TIE) || -Infinity) : level;
  }

  /** The cutoff before there is any point. */
  ceiling(): number {
    const { ceiling = Infinity, offset } = this.problem;
    return ceiling - offset + MIXED_GAP * (Math.abs(ceiling) + Math.abs(offset)) + WIDEST_TIE;
  }

  /** The objective that is lower than `worst` by a margin of the written one. */
  private below(worst: number, margin: number): number {
    return this.isTransformed
      ? this.postsolve.boundForth(this.postsolve.boundBack(worst) - margin)
      : worst - margin;
  }

  /** The objective that is lower than `worst` by a share of the written one. */
  private belowByShare(worst: number, share: number): number {
    return this.below(
      worst,
      INSIDE_GAP * share * Math.abs(this.postsolve.boundBack(worst) + this.constant),
    );
  }

  /** A region whose bound reaches this cannot beat `worst` by more than the gap. */
  cutoff(worst: number, noise: number): number {
    if (this.goal.anyPoint) return -Infinity;
    const { levels } = this.problem;
    const cutoff = this.lowestWithin(worst, this.share);
    return Math.min(this.tieLevel(worst, noise), levels ? cutoffBelow(levels, cutoff) : cutoff);
  }

  /** By default a constant added to the objective must not widen the gap. */
  private lowestWithin(worst: number, share: number): number {
    const lowest = this.belowByShare(worst, share);
    if (this.goal.gap !== undefined) return lowest;
    const size = Math.abs(worst);
    // A floor gives away a constant that hides in a term, as in a makespan in Unix time.
    const height = worst - (this.problem.floor ?? -Infinity);
    const margin = size >= FAR && height < CANCELLED * size
      ? Math.max(share * height, ROW_ROUNDING * size)
      : share * size;
    return Math.max(lowest, worst - INSIDE_GAP * margin);
  }

  /** Whether a point lies further below a bound than any tolerance of the checker explains. */
  isBeaten(bound: number, objective: number): boolean {
    const { checker } = this;
    const share = this.isMixed ? SIZE_FLOOR : MIXED_GAP;
    const excess = bound - objective -
      share * (Math.abs(objective) + Math.abs(this.problem.offset));
    // At the apex of a cone, a point gains the root of its tolerance.
    return excess > share * checker.weight && excess > share * checker.noise() / EVALUATION_ERROR;
  }

  /** A bound, raised by what is known of the objective's values. */
  raised(bound: number): number {
    const { floor = -Infinity, levels } = this.problem;
    return levels ? levelAbove(levels, Math.max(bound, floor)) : Math.max(bound, floor);
  }

  /** Whether a bound proves that the point `x` is the best of its discrete choice, with no need to refine it. */
  closesLeaf(x: Float64Array, objective: number, bound: number): boolean {
    if (Number.isNaN(objective)) return false;
    if (bound >= this.lowestWithin(objective, Math.min(this.share, MIXED_GAP))) return true;
    const { checker } = this;
    return !Number.isNaN(checker.value(x)) &&
      bound >= objective - tieByRounding(checker, checker.noise());
  }

  /** The same for a point that has been refined as far as it can be. */
  closesRefinedLeaf(
    x: Float64Array,
    objective: number,
    bound: number,
    share = this.share,
  ): boolean {
    if (Number.isNaN(objective)) return false;
    return bound >= this.belowByShare(objective, share) || this.closesLeaf(x, objective, bound) ||
      bound >= objective - tieByTolerance(this.checker, x);
  }
}
