/** When two objectives count as equal, and so how high a bound must be to close a region. */

export interface Goal {
  /** How many of the best points are wanted. */
  readonly count: number;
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
  private readonly leastEffect: number;
  private readonly isPolynomial: boolean;
  /** The objective's values are this far apart, if it is known. */
  private readonly grain: number;

  constructor(private readonly problem: Problem, private readonly goal: Goal) {
    const { objective, nodes, domains } = problem;
    this.isMixed = hasContinuous(problem);
    this.grain = isLinear(objective) ? latticeOf(objective, domains)?.unit ?? 0 : 0;
    this.isPolynomial = objective.ids.every((id) => {
      const node = nodes[id - FIRST_NODE];
      return !node ||
        /^(abs|max|norm|product|pow)$/.test(node.op) && node.params.every((p) => p >= 0);
    });
    this.leastEffect = leastEffect(problem, this.isMixed);
    this.resolution = (this.isMixed ? DISCRETE_GAP : CONVERGED) * this.leastEffect;
  }

  /** No bound from here up says more than that `worst`, whose error is `noise`, is not beaten. */
  tieLevel(worst: number, noise: number): number {
    const rounding = this.isPolynomial || this.isMixed
      ? this.resolution
      : Math.min(10 * noise, this.resolution);
    return worst - Math.max(rounding, INSIDE_GRAIN * this.grain - 100 * noise);
  }

  /** A region whose bound reaches this cannot beat `worst` by more than the gap. */
  cutoff(worst: number, noise: number): number {
    if (this.goal.anyPoint) return -Infinity;
    const whole = Math.abs(worst + this.problem.offset);
    // By default a constant added to the objective must not widen the gap.
    const allowed = this.goal.gap === undefined
      ? (this.isMixed ? MIXED_GAP : DISCRETE_GAP) *
        Math.min(whole, Math.abs(worst) + this.leastEffect)
      : Math.max(this.goal.gap, this.isMixed ? DISCRETE_GAP : 0) * whole;
    return Math.min(this.tieLevel(worst, noise), worst - INSIDE_GAP * allowed);
  }

  /** Whether a bound proves that the point `x` is the best of its discrete choice. */
  closesLeaf(x: Float64Array, objective: number, bound: number): boolean {
    const size = Math.max(
      Math.abs(objective),
      Math.abs(objective + this.problem.offset),
      this.leastEffect,
    );
    return bound >= objective - MIXED_GAP * size ||
      bound >= objective - MIXED_GAP * leastEffect(this.problem, this.isMixed, x);
  }
}

/** About the least that one step of one variable changes one term of the objective, near `x` if given. */
function leastEffect(problem: Problem, isMixed: boolean, x?: Float64Array): number {
  const { objective, nodes, domains, lower, upper } = problem;
  const steps = new Float64Array(domains.length).fill(1);
  for (const j of freeVariables(problem)) {
    steps[j] = Math.min(isMixed ? 1 : spacing(domains[j]), upper[j] - lower[j]);
  }
  const known = new Map<number, number>();
  // A continuous variable can stand in for its neighbours, so inside a term the largest counts.
  const ofSum = ({ ids, weights }: Problem["objective"], takesLargest = isMixed): number => {
    let [least, most] = [Infinity, 0];
    for (let k = 0; k < ids.length; k++) {
      const effect = ids[k] < FIRST_NODE ? steps[ids[k]] : known.get(ids[k]) ?? ofNode(ids[k]);
      const size = Math.abs(weights[k]);
      // In units of a million, a step of 1 is far below the variable's own precision.
      const own = x && ids[k] < FIRST_NODE ? Math.min(size * Math.abs(x[ids[k]]), 1) : 0;
      least = Math.min(least, Math.max(size * effect, own));
      most = Math.max(most, size * effect, own);
    }
    return takesLargest && most ? most : least;
  };
  const ofNode = (id: number): number => {
    const { op, args, params } = nodes[id - FIRST_NODE];
    const isProduct = op === "pow" || op === "product";
    let effect = isProduct ? 1 : Infinity;
    for (let k = 0; k < args.length; k++) {
      if (isProduct) effect *= params[k] > 0 ? ofSum(args[k]) ** params[k] : 1;
      else effect = Math.min(effect, ofSum(args[k]));
    }
    if (!isLinear(args[0])) known.set(id, effect);
    return effect;
  };
  const least = ofSum(objective, false);
  return least < Infinity ? least : 1;
}
import { FIRST_NODE, isLinear } from "../../expr/graph/affine.ts";
import { spacing } from "../../problem/domain.ts";
import { latticeOf } from "../../problem/presolve/rows.ts";
import { freeVariables, hasContinuous, type Problem } from "../../problem/problem.ts";
import { CONVERGED, DISCRETE_GAP, MIXED_GAP } from "../../problem/tolerances.ts";
