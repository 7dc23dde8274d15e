/** When two objectives count as equal, and so how high a bound must be to close a region. */
import {
  CONTINUOUS_PLAY,
  CONVERGED,
  DISCRETE_GAP,
  MIXED_GAP,
  SIZE_FLOOR,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { memoised } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp, isDiscrete, spacing } from "../../problem/domain.ts";
import { constantOf, freeVariables, hasContinuous, type Problem } from "../../problem/problem.ts";
import type { WayBack } from "../../reduce/chain/way_back.ts";
import { logicOf } from "../../reduce/logic/maps.ts";
import { cutoffBelow, levelAbove, levelBelow } from "../../reduce/rows/levels.ts";

export interface Goal {
  /** How many of the best points are wanted. */
  readonly count: number;
  /** Whether points differ by the binaries that logic added, where they would else by their own discrete values. */
  readonly bySupport?: boolean;
  readonly gap?: number;
  /** Whether any feasible point will do. */
  readonly anyPoint?: boolean;
}

/** Limits are set this share inside what they stand for, so that rounding cannot carry them past it. */
const [INSIDE_GRAIN, INSIDE_GAP] = [0.999, 0.99];

export class Gap {
  /** Differences below this are rounding, however near 0 the objective is. */
  readonly resolution: number;
  private readonly isMixed: boolean;
  private readonly defaultGap: number;
  private readonly isPeeled: boolean;
  /** The written objective's. */
  private readonly constant: number;
  private readonly leastEffect: number;
  private readonly isPolynomial: boolean;
  /** The objective's values are this far apart, if it is known. */
  private readonly grain: number;

  constructor(
    private readonly problem: Problem,
    private readonly way: WayBack,
    private readonly goal: Goal,
  ) {
    const { objective, nodes, levels } = problem;
    this.isMixed = hasContinuous(problem);
    this.defaultGap = hasContinuous(logicOf(problem) ? way.top.formulation : problem)
      ? MIXED_GAP
      : DISCRETE_GAP;
    this.isPeeled = way.isCurved;
    this.constant = constantOf(way.top.formulation);
    this.grain = levels?.isExact ? levels.unit : 0;
    this.isPolynomial = objective.ids.every((id) => {
      const node = nodes[id - FIRST_NODE];
      return !node ||
        /^(abs|max|sumLargest|norm|huber|product|pow)$/.test(node.op) &&
          node.params.every((p) => p >= 0);
    });
    // A step along a reduced basis can change the objective far less than a step of one variable.
    const finest = problem.derivation === "basis" ? problem.cost.sum : objective;
    this.leastEffect = leastEffect({ ...problem, objective: finest }, this.isMixed);
    this.resolution = (this.isMixed ? DISCRETE_GAP : CONVERGED) * this.leastEffect;
  }

  /** Whether cutoffs depend on an objective's rounding error, which costs as much as its value. */
  get needsNoise(): boolean {
    return this.grain > 0 || !(this.isPolynomial || this.isMixed);
  }

  /** No bound from here up says more than that `worst`, whose error is `noise`, is not beaten. */
  tieLevel(worst: number, noise: number): number {
    const rounding = this.isPolynomial || this.isMixed
      ? this.resolution
      : Math.min(10 * noise, this.resolution);
    // A start may lie between the levels, where it differs in a variable that a step has fixed.
    const step = this.grain &&
      Math.min(
        this.grain,
        worst - levelBelow(this.problem.levels!, worst - rounding - 100 * noise),
      );
    const level = worst - Math.max(rounding, INSIDE_GRAIN * step - 100 * noise);
    if (!this.isPeeled) return level;
    // A root magnifies differences near 0, so a tie must also be one in the written objective.
    return Math.max(
      level,
      this.below(worst, DISCRETE_GAP * this.writtenEffect(worst)) || -Infinity,
    );
  }

  /** Whether a bound that closed the peeled objective is also near the written one. */
  holdsAsWritten(best: number, bound: number): boolean {
    if (!this.isPeeled) return true;
    const [level, floor] = [this.way.boundBack(best), this.way.boundBack(bound)];
    const share = Math.max(this.goal.gap ?? 0, MIXED_GAP);
    const size = Math.max(Math.abs(level), Math.abs(level + this.constant));
    return level - floor <= 2 * share * size + CONTINUOUS_PLAY * this.writtenEffect(best);
  }

  private writtenEffect(objective: number): number {
    const { leastEffect } = this;
    return Math.abs(this.way.boundBack(objective + leastEffect) - this.way.boundBack(objective));
  }

  /** The cutoff before there is any point. */
  ceiling(): number {
    const { ceiling = Infinity, offset } = this.problem;
    return ceiling - offset + MIXED_GAP * (Math.abs(ceiling) + Math.abs(offset)) + this.resolution;
  }

  /** The objective that is lower than `worst` by a margin of the written one. */
  private below(worst: number, margin: number): number {
    return this.way.boundForth(this.way.boundBack(worst) - margin);
  }

  /** A region whose bound reaches this cannot beat `worst` by more than the gap. */
  cutoff(worst: number, noise: number): number {
    if (this.goal.anyPoint) return -Infinity;
    const { problem, goal: { gap } } = this;
    const whole = Math.abs(this.way.boundBack(worst) + this.constant);
    const share = gap === undefined
      ? this.defaultGap
      : Math.max(gap, this.isMixed ? DISCRETE_GAP : 0);
    const margin = INSIDE_GAP * share * whole;
    let cutoff = this.isPeeled ? this.below(worst, margin) : worst - margin;
    // By default a constant added to the objective must not widen the gap.
    if (gap === undefined) {
      cutoff = Math.max(cutoff, worst - INSIDE_GAP * share * (Math.abs(worst) + this.leastEffect));
    }
    return Math.min(
      this.tieLevel(worst, noise),
      problem.levels ? cutoffBelow(problem.levels, cutoff) : cutoff,
    );
  }

  /** Whether a point lies further below a bound than any tolerance of the checker explains. */
  isBeaten(bound: number, objective: number): boolean {
    const share = this.isMixed ? SIZE_FLOOR : MIXED_GAP;
    const size = Math.abs(objective) + Math.abs(this.problem.offset) + 10 * this.leastEffect;
    return objective < bound - share * size;
  }

  /** A bound, raised by what is known of the objective's values. */
  raised(bound: number): number {
    const { floor = -Infinity, levels } = this.problem;
    return levels ? levelAbove(levels, Math.max(bound, floor)) : Math.max(bound, floor);
  }

  /** Whether a bound proves that the point `x` is the best of its discrete choice. With `isFine`, to the gap that was asked for. */
  closesLeaf(x: Float64Array, objective: number, bound: number, isFine = false): boolean {
    const share = isFine ? clamp(this.goal.gap ?? MIXED_GAP, DISCRETE_GAP, MIXED_GAP) : MIXED_GAP;
    const size = Math.max(
      Math.abs(objective),
      this.isPeeled ? 0 : Math.abs(this.way.boundBack(objective) + this.constant),
      this.leastEffect,
    );
    const isWithin = (margin: number) => bound >= objective - margin;
    // In large or small units, the relaxation's own precision is the limit.
    return isWithin(share * size) ||
      isWithin(share * leastEffect(this.problem, this.isMixed, 1, x)) ||
      isWithin(UPDATE_NOISE * leastEffect(this.problem, this.isMixed, Infinity));
  }
}

/**
 * About the least that one step of one variable changes one term of the objective. Inside a term a
 * continuous variable counts for at most `cap`, and near `x`, if given, for its own size up to 1.
 */
function leastEffect(problem: Problem, isMixed: boolean, cap = 1, x?: Float64Array): number {
  const { objective, nodes, domains, lower, upper } = problem;
  const steps = new Float64Array(domains.length);
  for (const j of freeVariables(problem)) {
    steps[j] = Math.min(
      isMixed ? Math.max(1, spacing(domains[j])) : spacing(domains[j]),
      upper[j] - lower[j],
    );
  }
  // A continuous variable can stand in for its neighbours, so inside a term the largest of those counts.
  const ofSum = ({ ids, weights }: Affine, isInside = true): number => {
    let least = Infinity;
    let continuous = 0;
    for (let k = 0; k < ids.length; k++) {
      const id = ids[k];
      const size = Math.abs(weights[k]);
      const effect = size * (id < FIRST_NODE ? steps[id] : ofNode(id));
      if (effect > 0 && effect < least) least = effect;
      if (!isMixed || id >= FIRST_NODE || effect === 0 || isDiscrete(domains[id])) continue;
      continuous = Math.max(
        continuous,
        Math.min(effect, cap),
        x ? Math.min(size * Math.abs(x[id]), 1) : 0,
      );
    }
    return isInside && continuous ? continuous : least < Infinity ? least : 0;
  };
  const ofNode = memoised(nodes, ({ op, args, params }): number => {
    const multiplies = op === "pow" || op === "product";
    let effect = 0;
    for (let k = 0; k < args.length; k++) {
      const own = ofSum(args[k]);
      if (own === 0) continue;
      if (!multiplies) effect = Math.min(effect || own, own);
      else effect = (effect || 1) * (params[k] > 0 ? own ** params[k] : 1);
    }
    return effect;
  });
  return ofSum(objective, false) || 1;
}
