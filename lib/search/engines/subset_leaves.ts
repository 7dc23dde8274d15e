/**
 * The leaves of the subset tree (`subset_tree.ts`), and its test for pruning. When a support has at
 * most two slots left, every way to fill them is bounded in closed form from a Schur complement.
 * Those that the bound does not prune are solved as QPs. If even that leaves doubt, because the
 * Gram matrix has too few digits, the support is solved again from the original data.
 */
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Incumbents } from "../../incumbents/incumbents.ts";
import { clamp } from "../../problem/domain.ts";
import { Dependence, SUSPECT } from "../../relax/support/dependence.ts";
import type { DropCosts } from "../../relax/support/drop_costs.ts";
import { SchurComplements } from "../../relax/support/schur_complements.ts";
import type { Selection } from "../../relax/support/selection.ts";
import { SupportQp } from "../../relax/support/support_qp.ts";
import { finishLeaf } from "../node/leaves.ts";

/** Compares the tree's bounds with the cutoff, after allowing for their rounding errors. */
export class SubsetPruner {
  /** The unconstrained minimum. A bound's error is at most `error` times its distance from this. */
  readonly rootBound: number;
  readonly error: number;
  /** The smallest fixed cost of any candidate. */
  readonly minFixedCost: number;

  constructor(private readonly incumbents: Incumbents, selection: Selection, root: DropCosts) {
    this.rootBound = root.ascend(-Infinity);
    this.error = root.error;
    this.minFixedCost = Math.min(...selection.fixedCosts.subarray(0, selection.candidates.length));
  }

  /** A bound, less the rounding error that it may have. */
  safe(bound: number): number {
    return bound < Infinity ? bound - this.error * Math.abs(bound - this.rootBound) : bound;
  }

  /** Whether a bound prunes its supports. If so, it is recorded in the dual bound. */
  prunes(bound: number): boolean {
    const { cutoff, dualBound } = this.incumbents;
    if (!(bound >= cutoff && this.safe(bound) >= cutoff)) return false;
    dualBound.recordPruned(this.safe(bound));
    return true;
  }

  /**
   * How many candidates can still join a node's support: the `allowed` number, or fewer if their
   * fixed costs would use up the gap. Larger supports are then recorded as pruned.
   */
  slotsLeft(allowed: number, bound: number): number {
    const { cutoff, dualBound } = this.incumbents;
    const affordable = Math.floor((cutoff - this.safe(bound)) / this.minFixedCost);
    if (!(affordable < allowed)) return allowed;
    dualBound.recordPruned(this.safe(bound) + (affordable + 1) * this.minFixedCost);
    return affordable;
  }
}

/** Settles the supports that extend the tree's current one by a few candidates. */
export class SubsetLeaves {
  /** Set if a support that the proof needs could not be settled. */
  hasGivenUp = false;
  private readonly complements: SchurComplements;
  private readonly qp: SupportQp;
  private readonly dependence: Dependence;
  /**
   * A pivot of at most this fraction of its diagonal entry proves nothing, unless the data show it
   * to be 0.
   */
  private readonly minPivot: number;
  private readonly rowMultipliers: Float64Array;
  /** By candidate: a lower bound on the change in the quadratic if it alone joins. */
  private readonly singles: Float64Array;
  /** The undecided candidates of the node that is being enumerated. */
  private readonly undecided: Int32Array;
  /** The supports that wait for `settleFromData`, each with its point, dual bound and objective. */
  private readonly unsettled: { x: Float64Array; bound: number; objective: number }[] = [];

  constructor(
    private readonly context: Context,
    private readonly selection: Selection,
    private readonly pruner: SubsetPruner,
    /** The current support, which the tree changes in place. */
    private readonly support: readonly number[],
    /** Whether some columns of the data are dependent, or nearly so. */
    hasSuspects: boolean,
  ) {
    this.minPivot = hasSuspects ? SUSPECT : 0;
    this.complements = new SchurComplements(selection, this.minPivot);
    this.qp = new SupportQp(selection);
    this.dependence = new Dependence(selection);
    this.rowMultipliers = new Float64Array(selection.rows.length);
    this.singles = new Float64Array(selection.candidates.length);
    this.undecided = new Int32Array(selection.candidates.length);
  }

  get hasUnsettled(): boolean {
    return this.unsettled.length > 0;
  }

  /**
   * Solves the supports that the Gram matrix could not settle, as leaves of the original problem.
   */
  *settleFromData(): Task<void> {
    for (const { x, bound, objective } of this.unsettled.splice(0)) {
      // Such a solve does not count its own work, and is long enough to call for a pause.
      this.selection.work += WORK_PER_PAUSE;
      yield* finishLeaf(this.context, x, bound, objective);
    }
  }

  /**
   * Covers every support with at most `slots` more undecided candidates, up to two. Unless
   * `required` is -1, it covers only those with that candidate. `paid` is the current support's
   * fixed costs.
   */
  enumerate(
    node: DropCosts,
    isUndecided: Uint8Array,
    paid: number,
    slots: number,
    required: number,
  ): void {
    const { selection, complements, singles, undecided, rowMultipliers, pruner } = this;
    const { size, lower, upper, fixedCosts } = selection;
    rowMultipliers.fill(0);
    for (let a = node.count - 1; a >= 0 && node.ids[a] >= size; a--) {
      rowMultipliers[node.ids[a] - size] = node.multipliers[a];
    }
    complements.moveTo(this.support);
    const error = DISCARD_MARGIN * Math.abs(selection.constant) +
      pruner.error * Math.abs(selection.constant - pruner.rootBound);
    const isTrusted = !complements.hasSkippedPivot || this.dependence.isClearCut(this.support);
    const minimum = complements.evaluate(rowMultipliers);
    const bound = isTrusted ? paid + minimum - error : -Infinity;
    const { gradient, diagonal } = complements;
    if (required < 0 && !pruner.prunes(bound)) this.solve([]);

    let count = 0;
    for (let j = 0; j < singles.length && slots > 0; j++) {
      if (!isUndecided[j]) continue;
      undecided[count++] = j;
      // Only the variable's sign is enforced. It may be 0, so that this also bounds a pair in which
      // one variable takes the wrong sign.
      const isSingular = !(diagonal[j] > this.minPivot * selection.diagonal[j]);
      const step = isSingular ? 0 : clamp(
        -gradient[j] / diagonal[j],
        lower[j] < 0 ? -Infinity : 0,
        upper[j] > 0 ? Infinity : 0,
      );
      singles[j] = isSingular && !this.addsNothing([j]) ? -Infinity : step * gradient[j] / 2;
      if ((required < 0 || j === required) && !pruner.prunes(bound + singles[j] + fixedCosts[j])) {
        this.solve([j]);
      }
    }
    selection.work += 3 * count;

    if (slots < 2 || this.cardinalityOf(this.support) + 2 < selection.minCardinality) return;
    for (let k = 0; k < count; k++) {
      if (required < 0) this.enumeratePairs(undecided[k], k + 1, count, bound);
      else if (undecided[k] === required) this.enumeratePairs(required, 0, count, bound);
    }
  }

  /**
   * Solves the QP of the current support with some candidates added, and offers its point.
   * `isNeeded` says that the proof depends on this support, which must then be settled, or the
   * search gives up.
   */
  solve(added: number[], isNeeded = true): void {
    const { selection, qp } = this;
    const { minCardinality, lower, upper, fixedCosts } = selection;
    const { incumbents } = this.context;
    const support = this.support.concat(added);
    if (this.cardinalityOf(support) < minCardinality) return;
    const objective = qp.solve(support);
    const isSuspect = !(qp.minPivot > this.minPivot);
    const isTrusted = isSuspect ? objective < Infinity : !Number.isNaN(objective);
    const bound = isTrusted ? objective - qp.error : -Infinity;
    if (bound >= incumbents.cutoff) return incumbents.dualBound.recordPruned(bound);
    if (isSuspect && this.dependence.isClearCut(support)) {
      // Unconstrained dependent columns fit no better than a subset of them, which is searched too.
      const isDominated = !selection.rows.length && minCardinality === 0 &&
        support.every((j) => lower[j] === -Infinity && upper[j] === Infinity && fixedCosts[j] >= 0);
      this.hasGivenUp ||= isNeeded && !isDominated;
      return;
    }
    const x = selection.pointOf(support, objective < Infinity ? qp.values : support.map(() => 0));
    const offered = incumbents.offer(x);
    if (incumbents.canPruneLeaf(x, bound, offered)) incumbents.dualBound.recordPruned(bound);
    else if (isNeeded) this.unsettled.push({ x, bound, objective: offered });
  }

  /**
   * Covers the pairs of candidate i with `undecided[from]` up to `count`. `bound` is the current
   * support's.
   */
  private enumeratePairs(i: number, from: number, count: number, bound: number): void {
    const { selection, complements, singles, undecided, pruner, minPivot } = this;
    const { lower, upper, fixedCosts } = selection;
    const { gradient, diagonal } = complements;
    const { cutoff, dualBound } = this.context.incumbents;
    const row = complements.rowOf(i);
    const derivative = gradient[i];
    const curvature = diagonal[i];
    const threshold = curvature > minPivot * selection.diagonal[i]
      ? minPivot * curvature
      : Infinity;
    const base = bound + fixedCosts[i];
    // Twice the decrease that a pair needs to get below the cutoff, less its rounding error.
    let needed = 2 * (base + pruner.minFixedCost - cutoff);
    needed -= 2 * pruner.error * (Math.abs(base - pruner.rootBound) + Math.abs(needed));
    for (let k = from; k < count; k++) {
      const j = undecided[k];
      // By Cramer's rule, these are the two values and twice the decrease, all times the
      // determinant.
      const determinant = curvature * diagonal[j] - row[j] * row[j];
      const valueI = row[j] * gradient[j] - diagonal[j] * derivative;
      const valueJ = row[j] * derivative - curvature * gradient[j];
      const decrease = -(valueI * derivative + valueJ * gradient[j]);
      const isSingular = !(determinant > threshold * selection.diagonal[j]);
      if ((decrease < needed * determinant && !isSingular) || j === i) continue;
      const hasWrongSign = (valueI < 0 ? lower[i] >= 0 : upper[i] <= 0) ||
        (valueJ < 0 ? lower[j] >= 0 : upper[j] <= 0);
      let change = -decrease / determinant / 2;
      if (isSingular && !this.addsNothing([i, j])) change = -Infinity;
      else if (isSingular || hasWrongSign) change = Math.min(singles[i], singles[j]);
      if (!pruner.prunes(base + fixedCosts[j] + change)) this.solve([i, j]);
    }
    selection.work += count - from;
    // The pairs that the quick test skipped are at the cutoff or above it.
    dualBound.recordPruned(cutoff);
  }

  /**
   * For candidates of which one has a tiny pivot: whether the data show that it is exactly
   * dependent.
   */
  private addsNothing(added: number[]): boolean {
    return !this.selection.rows.length && this.dependence.isClearCut(this.support.concat(added));
  }

  /** The number of candidates in a support. */
  private cardinalityOf(support: readonly number[]): number {
    return support.length - (this.selection.size - this.selection.candidates.length);
  }
}
