/**
 * The relaxation of a subset selection under any convex loss, for the dense tree. Newton's method
 * (`newton_fit.ts`) minimises the loss over the variables that are not switched off, and
 * `loss_bound.ts` certifies the result.
 *
 * Candidates with a ridge term get its perspective, which keeps most of them at 0. They join the
 * working set only when their reduced costs call for it, so a wide model costs little more than a
 * narrow one. Without a ridge, a node is the fit with no limit on the support.
 */
import { FEW_CANDIDATES, MIN_PROGRESS } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import {
  CONVERGED,
  INTEGRALITY,
  MIXED_GAP,
  NARROW_GAP,
  SIZE_FLOOR,
} from "../../base/tolerances.ts";
import { isDiscrete, nearestIn } from "../../problem/domain.ts";
import { nearestToZero, type Region } from "../../problem/problem.ts";
import type { TreeKernel } from "../kernel.ts";
import type { Selection } from "../support/selection.ts";
import type { Loss } from "./loss.ts";
import { LossBound, type SelectionBox } from "./loss_bound.ts";
import { NewtonFit } from "./newton_fit.ts";

/** The value reported for an indicator that must be branched on. Above 1/2, "on" is tried first. */
const FRACTIONAL = 0.75;

export class LossKernel implements TreeKernel {
  readonly name = "Newton's method on the data";
  readonly isCostly = true;
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly fit: NewtonFit;
  private readonly prover: LossBound;
  private readonly box: SelectionBox;
  /** The relaxation's minimiser, by the selection's index. */
  private readonly w: Float64Array;
  /** By index: the second derivative of the relaxation's minimum as that variable is moved. */
  private readonly curvatures: Float64Array;
  /** By level of the tree: `w`. */
  private readonly saved: Float64Array[] = [];

  constructor(private readonly selection: Selection, loss: Loss) {
    const { size, candidates, problem } = selection;
    this.fit = new NewtonFit(selection, loss);
    this.prover = new LossBound(selection, this.fit);
    const lower = new Float64Array(size + candidates.length);
    this.box = { lower, upper: lower.slice(), undecided: [], slots: 0 };
    this.w = new Float64Array(size);
    this.curvatures = new Float64Array(size);
    this.x = nearestToZero(problem);
    this.reducedCosts = new Float64Array(this.x.length);
  }

  get work(): number {
    return this.selection.work;
  }

  *solve(region: Region, cutoff: number): Task<boolean> {
    const { selection, fit, prover, box, w } = this;
    const { penalty, point, qp } = fit;
    const { size, problem, candidates, fixedCosts } = selection;
    const { newton: { maxIterations }, engines, subsets } = problem.settings;
    point.smoothingShare = subsets.kinkSmoothing;
    this.bound = Infinity;
    this.reducedCosts.fill(0);
    if (!this.loadBox(region)) return true;
    this.bound = problem.objectiveLowerBound ?? -Infinity;
    const free = Array.from(w.keys()).filter((j) => box.lower[j] !== 0 || box.upper[j] !== 0);
    const paid = candidates.reduce((sum, _, j) => sum + fixedCosts[j] * box.lower[size + j], 0);
    penalty.members = box.undecided.filter((j) => point.loss.ridge[j] > 0);
    penalty.slots = box.slots;
    fit.start(free, box, w);

    let entering: number[] = [];
    for (let iteration = 0; iteration < maxIterations; iteration++) {
      const members = new Set(penalty.members);
      const working = free.filter((j) => point.w[j] !== 0 || !members.has(j)).concat(entering);
      const outcome = yield* fit.step(working, box);
      const multipliers = qp.multipliers.subarray(working.length);
      entering = [];
      if (outcome === "failed") return false;
      if (outcome === "infeasible") {
        if (prover.provesInfeasible(box, qp.ray.subarray(working.length))) this.bound = Infinity;
        if (this.bound === Infinity || !members.size) return this.bound === Infinity;
        // The rows need variables outside the working set, so this node does without perspectives.
        penalty.members = [];
        fit.start(free, box, w);
        continue;
      }
      w.set(point.w);
      this.curvatures.fill(0);
      working.forEach((j, k) => this.curvatures[j] = qp.curvatureOf(k));
      const isIntegral = this.writePoint();
      const value = fit.value + paid;
      const tolerance = this.toleranceFor(value, cutoff, isIntegral);
      // The first variables enter at once, since no step can say more without them.
      const isWorthBounding = outcome === "stalled" ||
        (members.size > 0 && fit.decrement < Infinity) ||
        fit.decrement < Math.max(tolerance, Math.abs(cutoff - value) || 0);
      if (!isWorthBounding) continue;

      yield* prover.level(working, box, multipliers, tolerance / 2);
      this.keep(prover.bound(box, multipliers));
      if (this.bound >= cutoff) return true;
      // The smoothing of kinks leaves a gap that no step closes.
      const smoothingGap = point.value - point.tangentValue().value;
      const gap = value - this.bound - smoothingGap;
      // A leaf with few kinks is left to the LP, which finds its exact vertex.
      const mustSharpen = isIntegral && point.loss.kinkCount > engines.maxDenseTreeSize &&
        smoothingGap > NARROW_GAP * Math.abs(value) && point.smoothingShare > MIXED_GAP;
      entering = this.enteringCandidates(working.length);
      if (mustSharpen && gap <= smoothingGap) {
        point.smoothingShare *= Math.sqrt(subsets.kinkSmoothing);
      } else if (gap <= tolerance || (outcome === "stalled" && !entering.length)) return true;
      fit.start(free, box, w);
    }
    return true;
  }

  save(level: number): void {
    (this.saved[level] ??= this.w.slice()).set(this.w);
  }

  restore(level: number): void {
    this.w.set(this.saved[level]);
  }

  /** For an indicator, the curvature is such that the bound rises by half of it if it goes to 0. */
  curvatureIn(variable: number): number {
    const { indexOf, indexOfIndicator } = this.selection;
    const j = indexOfIndicator.get(variable);
    if (j === undefined) return this.curvatures[indexOf[variable]];
    return this.curvatures[j] * this.w[j] ** 2;
  }

  /** Translates a node into the selection's terms. False if it is plainly infeasible. */
  private loadBox(region: Region): boolean {
    const { box, selection } = this;
    const { size, variables, candidates } = selection;
    const { lower, upper } = box;
    variables.forEach((id, j) => {
      lower[j] = Math.max(region.lower[id], selection.lower[j]);
      upper[j] = Math.min(region.upper[id], selection.upper[j]);
    });
    box.slots = selection.maxCardinality;
    candidates.forEach(({ binary, variable, on, off }, j) => {
      const allows = (id: number, value: number): boolean =>
        region.lower[id] <= value && value <= region.upper[id];
      lower[size + j] = Number(!allows(binary, off) || !allows(variable, 0));
      upper[size + j] = Number(allows(binary, on) && lower[j] <= upper[j]);
      box.slots -= lower[size + j];
    });
    box.undecided = [];
    for (let j = 0; j < candidates.length; j++) {
      if (lower[size + j] === 1) continue;
      if (box.slots === 0) upper[size + j] = 0;
      const mayBeOn = upper[size + j] === 1;
      if (mayBeOn) box.undecided.push(j);
      lower[j] = mayBeOn ? Math.min(0, lower[j]) : 0;
      upper[j] = mayBeOn ? Math.max(0, upper[j]) : 0;
    }
    return box.slots >= 0 && lower.every((low, j) => low <= upper[j]);
  }

  /** Sets `x` from `w`. Returns whether the tree would find nothing in it to branch on. */
  private writePoint(): boolean {
    const { selection, box, w, x } = this;
    const { size, variables, candidates, fixedCosts, lower, upper, problem } = selection;
    const used = box.undecided.filter((j) => w[j] !== 0);
    const indicators = box.lower.slice(size);
    for (const j of used) {
      const isPaid = !fixedCosts[j] || this.fit.penalty.indicatorOf(j, w[j]) === 1 &&
          this.fit.penalty.members.includes(j);
      const isSettled = used.length <= box.slots && isPaid && lower[j] <= w[j] && w[j] <= upper[j];
      indicators[j] = isSettled ? 1 : FRACTIONAL;
    }
    // The relaxation lacks the other rows in the indicators, so the tree must branch on a broken one.
    const support = candidates.flatMap((_, j) => indicators[j] > 0 ? j : []);
    for (const { coefficients } of selection.rowsBrokenBy(support)) {
      const members = box.undecided.filter((j) => coefficients[j] !== 0);
      const inUse = members.filter((j) => w[j] !== 0);
      for (const j of inUse.length ? inUse : members) indicators[j] = FRACTIONAL;
    }
    candidates.forEach(({ binary, off, on }, j) => x[binary] = off + indicators[j] * (on - off));
    variables.forEach((id, j) => x[id] = w[j]);
    return !indicators.includes(FRACTIONAL) &&
      variables.every((id) =>
        !isDiscrete(problem.domains[id]) ||
        Math.abs(x[id] - nearestIn(problem.domains[id], x[id])) <= INTEGRALITY
      );
  }

  /** How far the bound may stay below the relaxation's value. A node to branch on needs little. */
  private toleranceFor(value: number, cutoff: number, isIntegral: boolean): number {
    const size = Math.abs(value) + SIZE_FLOOR * this.prover.certificate.magnitude;
    if (isIntegral && value < cutoff) return CONVERGED * size;
    if (value >= cutoff) return Math.max(CONVERGED * size, (value - cutoff) / 2);
    const room = Math.min(cutoff - value, size);
    return Math.max(CONVERGED * size, MIN_PROGRESS * room);
  }

  /** Takes the certificate's bound, with its reduced costs, if that is the best so far. */
  private keep(bound: number): void {
    if (!(bound > this.bound)) return;
    const { size, variables, candidates } = this.selection;
    const { reducedCosts } = this.prover.certificate;
    const { box } = this;
    this.bound = bound;
    this.reducedCosts.fill(0);
    // The tree measures a reduced cost from its own bound, which for a candidate may be wider.
    for (let j = candidates.length; j < size; j++) {
      this.reducedCosts[variables[j]] = reducedCosts[j];
    }
    for (const j of box.undecided) {
      const { binary, off, on } = candidates[j];
      this.reducedCosts[binary] = reducedCosts[size + j] / (on - off);
    }
  }

  /** The candidates at 0 that would gain most by joining a working set of this size. */
  private enteringCandidates(workingSize: number): number[] {
    const { penalty } = this.fit;
    const { onCosts, derivatives } = this.prover;
    const entering = penalty.members
      .filter((j) => this.w[j] === 0 && onCosts[j] + penalty.multiplier < 0)
      .sort((a, b) => onCosts[a] - onCosts[b])
      .slice(0, FEW_CANDIDATES + workingSize / 2);
    for (const j of entering) penalty.signs[j] = -Math.sign(derivatives[j]);
    return entering;
  }
}
