import { FIRST_NODE, isLinear } from "../expr/affine.ts";
import { Checker } from "../problem/checker.ts";
import { isDiscrete, spacing } from "../problem/domain.ts";
import { freeVariables, hasContinuous, type Problem } from "../problem/problem.ts";
import { latticeOf } from "../problem/rows.ts";

/** A feasible point. Its objective lacks the problem's constant. */
export interface Point {
  readonly objective: number;
  readonly values: Float64Array;
}

export interface Goal {
  /** How many of the best points are wanted. */
  readonly count: number;
  readonly gap?: number;
  /** Whether any feasible point will do. */
  readonly anyPoint?: boolean;
}

/** The best points so far, and the account of every region that was given up. */
export class Incumbents {
  readonly points: Point[] = [];
  /** A region whose bound reaches this holds nothing worth finding. */
  cutoff = Infinity;
  /** The least bound of a region that was closed within the gap. */
  closedBound = Infinity;
  /** The least bound of a region that could be neither closed nor split. */
  unresolvedBound = Infinity;
  onImprove?: (point: Point) => void;
  readonly checker: Checker;
  private readonly isMixed: boolean;
  private readonly leastEffect: number;
  /** Differences below this are rounding, however near 0 the objective is. */
  private readonly resolution: number;
  private readonly isPolynomial: boolean;
  /** The objective's values are this far apart, if it is known. */
  private readonly grain: number;
  /** No bound from here up says more than that the last wanted point is not beaten. */
  private level = Infinity;

  constructor(private readonly problem: Problem, readonly goal: Goal) {
    const { objective, nodes, domains } = problem;
    this.checker = new Checker(problem);
    this.isMixed = hasContinuous(problem);
    this.grain = isLinear(objective) ? latticeOf(objective, domains)?.unit ?? 0 : 0;
    this.isPolynomial = objective.ids.every((id) => {
      const node = nodes[id - FIRST_NODE];
      return !node ||
        /^(abs|max|norm|product|pow)$/.test(node.op) && node.params.every((p) => p >= 0);
    });
    this.leastEffect = leastEffect(problem, this.isMixed);
    this.resolution = (this.isMixed ? 1e-9 : 1e-10) * this.leastEffect;
  }

  get best(): Point | undefined {
    return this.points[0];
  }

  /** The objective that a point must beat to be kept. */
  get worst(): number {
    return this.points.length < this.goal.count ? Infinity : this.points.at(-1)!.objective;
  }

  /** Checks a point against the model as written. Returns its objective, or NaN if it fails. */
  offer(x: Float64Array): number {
    const { checker, points } = this;
    const objective = checker.value(x);
    if (Number.isNaN(objective) || checker.firstBroken(x) >= 0) return NaN;
    if (objective >= this.worst) return objective;
    const noise = checker.noise();
    if (this.goal.count === 1 && objective >= this.worst - Math.min(noise, this.resolution)) {
      return objective;
    }
    const twin = points.findIndex(({ values }) => this.sameChoice(values, x));
    if (twin >= 0 && points[twin].objective <= objective) return objective;
    const isBest = !points.length || objective < points[0].objective;
    if (twin >= 0) points.splice(twin, 1);
    const point = {
      objective,
      values: x.slice(0, this.problem.declaredCount).map((value) => value + 0),
    };
    points.splice(points.findLastIndex((other) => other.objective <= objective) + 1, 0, point);
    points.length = Math.min(points.length, this.goal.count);
    this.updateCutoff(noise);
    if (isBest) this.onImprove?.(point);
    return objective;
  }

  /** Records that a region with this bound, at least the cutoff, will not be searched. */
  exclude(bound: number): void {
    if (bound < this.level && bound < this.closedBound) this.closedBound = bound;
  }

  /** Ends a region with the one discrete choice of `x`, whose best point has the given objective. */
  settleLeaf(x: Float64Array, bound: number, objective: number): void {
    if (Number.isNaN(objective) && this.checker.isRuledOut(x)) return;
    const size = Math.max(Math.abs(objective), Math.abs(objective + this.problem.offset));
    const margin = Math.max(1e-6 * size, 1e3 * this.resolution);
    if (bound >= this.cutoff || bound >= objective - margin) this.exclude(bound);
    else this.unresolvedBound = Math.min(this.unresolvedBound, bound);
  }

  /** The proven bound, given the least bound of the regions still open. */
  boundWith(open: number): number {
    const closed = this.closedBound < this.level ? this.closedBound : Infinity;
    return Math.min(open, closed, this.unresolvedBound, this.best?.objective ?? Infinity);
  }

  private updateCutoff(noise: number): void {
    const { worst, grain } = this;
    if (worst === Infinity) return;
    const whole = Math.abs(worst + this.problem.offset);
    // By default a constant added to the objective must not widen the gap.
    const allowed = this.goal.gap === undefined
      ? (this.isMixed ? 1e-6 : 1e-9) * Math.min(whole, Math.abs(worst) + this.leastEffect)
      : Math.max(this.goal.gap, this.isMixed ? 1e-9 : 0) * whole;
    const rounding = this.isPolynomial || this.isMixed
      ? this.resolution
      : Math.min(10 * noise, this.resolution);
    this.level = worst - Math.max(rounding, 0.999 * grain - 100 * noise);
    this.cutoff = this.goal.anyPoint ? -Infinity : Math.min(this.level, worst - 0.99 * allowed);
  }

  private sameChoice(a: Float64Array, b: Float64Array): boolean {
    return a.every((value, j) => value === b[j] || !isDiscrete(this.problem.domains[j]));
  }
}

/** About the least that one step of one variable changes one term of the objective. */
function leastEffect(problem: Problem, isMixed: boolean): number {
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
      least = Math.min(least, Math.abs(weights[k]) * effect);
      most = Math.max(most, Math.abs(weights[k]) * effect);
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
