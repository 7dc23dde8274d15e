/**
 * Solves the continuous relaxation of a small smooth convex problem by sequential quadratic
 * programming (Wilson, 1963), with a line search on an exact penalty function (Han, 1977). Each
 * step solves a dense QP, made of the Hessian of the Lagrangian and the tangents of the
 * constraints.
 *
 * The dual bound comes from a tangent plane of the Lagrangian, so it is valid before the steps have
 * converged, and a node can be pruned or branched on early.
 */
import type { Task } from "../../base/task.ts";
import {
  CONVERGED,
  FINE_FEASIBILITY,
  INTEGRALITY,
  ROUGH_GAP,
  SIZE_FLOOR,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { clamp, nearestIn } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import type { Kernel } from "../kernel.ts";
import { SqpBound } from "./sqp_bound.ts";
import { SqpPoint } from "./sqp_point.ts";
import { SqpSubproblem } from "./sqp_subproblem.ts";

/**
 * The relaxation of a tree's nodes. Each solve starts from the point and the multipliers of the
 * last, or of a restored one.
 */
export class NewtonKernel implements Kernel {
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly point: SqpPoint;
  private readonly subproblem: SqpSubproblem;
  private readonly prover: SqpBound;
  /** By free variable: the second derivative of the relaxed minimum as that variable is moved. */
  private readonly curvatures: Float64Array;
  /** By level of the tree: x, and then the multipliers of the nonlinear constraints. */
  private readonly saved: Float64Array[] = [];
  private isFirstSolve = true;

  /** At the first point, about `startCount` variables are between their bounds. */
  constructor(private readonly problem: Problem, startCount = Infinity) {
    this.point = new SqpPoint(problem, startCount);
    this.subproblem = new SqpSubproblem(this.point);
    this.prover = new SqpBound(this.point, this.subproblem);
    this.x = this.point.x;
    this.reducedCosts = this.prover.certificate.reducedCosts;
    this.curvatures = new Float64Array(this.x.length);
  }

  /** About how much work it takes to evaluate the objective and the constraints. */
  get evaluationWork(): number {
    return this.point.tapes.reduce((sum, { size }) => sum + size, 0);
  }

  /**
   * Sets `bound`, and may stop once it reaches the cutoff. Returns false if x cannot be trusted.
   */
  *solve(box: Region, cutoff: number): Task<boolean> {
    const { point, subproblem, prover } = this;
    const { tableau } = subproblem;
    this.bound = -Infinity;
    point.moveInto(box);
    if (!point.evaluate()) return false;
    if (this.isFirstSolve && !(yield* this.moveOntoRows(box))) return false;
    const { nonlinear, settings } = this.problem;
    // Beside a nonlinear constraint, reduced costs change too much from one step to the next.
    const costs = nonlinear.length ? new Float64Array(this.x.length) : this.reducedCosts;
    let isInfeasible = false;
    for (let iteration = 0; iteration < settings.newton.maxIterations; iteration++) {
      const holdsAny = point.chooseWorkingSet(
        costs,
        settings.relaxations.maxNewtonSize,
        isInfeasible,
      );
      subproblem.load(box);
      let status = tableau.run(Infinity, false);
      for (; status === "paused"; status = tableau.run(Infinity, true)) yield;
      isInfeasible = status === "infeasible";
      if (isInfeasible) {
        // A ray that proves nothing shows by its reduced costs which variables are missing.
        if (prover.provesInfeasible(box)) this.bound = Infinity;
        else if (holdsAny) continue;
        return this.bound === Infinity;
      }
      if (status !== "optimal") return false;
      subproblem.readSolution();
      const predicted = tableau.objective;
      if (!this.searchLine(box)) return false;
      this.bound = prover.dualBound(box);
      // At a flat minimum, as of x^4, the tangent may never give a bound, but the objective's known
      // floor may do.
      if (this.bound === -Infinity) {
        this.bound = this.problem.objectiveLowerBound ?? -Infinity;
        this.reducedCosts.fill(0);
      }
      if (this.bound >= cutoff || this.isCloseEnough(predicted, cutoff)) {
        if (this.bound < cutoff) tableau.readCurvatures(this.curvatures);
        return this.x.every(Number.isFinite);
      }
      yield;
    }
    return false;
  }

  /**
   * Moves the first point onto the linear rows, if that keeps it off its bounds. Newton's step from
   * far outside them would end on a face of the box, which may be a pole. Returns false if the
   * point cannot be evaluated.
   */
  private *moveOntoRows(box: Region): Task<boolean> {
    const { x, point, subproblem } = this;
    const { tableau, solution } = subproblem;
    this.isFirstSolve = false;
    if (this.problem.nonlinear.length || !point.linearCount) return true;
    point.chooseWorkingSet(this.reducedCosts, 0, false);
    subproblem.load(box, true);
    let status = tableau.run(Infinity, false);
    for (; status === "paused"; status = tableau.run(Infinity, true)) yield;
    if (status !== "optimal") return true;
    subproblem.readSolution();
    const free = point.free.subarray(0, point.freeCount);
    if (!free.every((j, p) => box.lower[j] < solution[p] && solution[p] < box.upper[j])) {
      return true;
    }
    free.forEach((j, p) => x[j] = solution[p]);
    return point.evaluate();
  }

  save(level: number): void {
    const { multipliers } = this.subproblem;
    this.saved[level] ??= new Float64Array(this.x.length + multipliers.length);
    this.saved[level].set(this.x);
    this.saved[level].set(multipliers, this.x.length);
  }

  restore(level: number): void {
    this.x.set(this.saved[level].subarray(0, this.x.length));
    this.subproblem.multipliers.set(this.saved[level].subarray(this.x.length));
  }

  curvatureIn(variable: number): number {
    return this.curvatures[this.point.freeIndexOf[variable]];
  }

  /** The sum of the constraints' violations, each weighted by its multiplier. */
  private penalty(): number {
    const { point } = this;
    const { rowMultipliers, multipliers } = this.subproblem;
    let total = 0;
    for (let i = 0; i < point.linearCount; i++) {
      total += Math.abs(rowMultipliers[i]) * Math.max(point.violationOf(i), 0);
    }
    for (let c = 0; c < multipliers.length; c++) {
      total += multipliers[c] * Math.max(0, point.values[c + 1]);
    }
    return total;
  }

  /** The exact penalty function. Its weights must be above the multipliers, and are twice those. */
  private merit(): number {
    return this.point.values[0] + 2 * this.penalty();
  }

  /**
   * Moves x towards the subproblem's solution, halving the step until the merit accepts it. Returns
   * whether it did.
   */
  private searchLine({ lower, upper }: Region): boolean {
    const { x, point } = this;
    const { start, solution, tableau } = this.subproblem;
    const before = this.merit();
    // A good step along a nonlinear constraint leaves it a little, and may raise the merit (the
    // Maratos effect). So the merit may rise by a few times the change that the subproblem
    // predicts.
    const predictedChange = Math.abs(before - tableau.objective);
    const allowedRise = this.problem.nonlinear.length ? 3 * predictedChange : 0;
    // A step whose square is lost in rounding shows nothing of the curvature.
    for (let length = 1; length ** 2 > Number.EPSILON; length /= 2) {
      for (let p = 0; p < point.freeCount; p++) {
        const j = point.free[p];
        const moved = length === 1 ? solution[p] : start[p] + length * (solution[p] - start[p]);
        x[j] = clamp(moved, lower[j], upper[j]);
      }
      const allowance = length * allowedRise + UPDATE_NOISE * Math.abs(before);
      if (point.evaluate() && this.merit() <= before + allowance) return true;
    }
    return false;
  }

  /**
   * Whether to stop. A fractional point that will not be pruned needs only a rough bound, and any
   * other must be feasible and converged. `predicted` is the subproblem's optimal value.
   */
  private isCloseEnough(predicted: number, cutoff: number): boolean {
    const { x, point } = this;
    const { rows } = point;
    const { domains } = this.problem;
    const value = point.values[0] + this.penalty();
    const gap = Math.max(value, predicted) - this.bound;
    const size = Math.abs(value) + SIZE_FLOOR * this.prover.certificate.magnitude;
    const roughGap = cutoff < Infinity ? cutoff - value : ROUGH_GAP * size;
    const isFractional = x.some((entry, j) =>
      Math.abs(entry - nearestIn(domains[j], entry)) > INTEGRALITY
    );
    if (isFractional && gap <= roughGap) return true;
    for (let i = 0; i < rows.count; i++) {
      const tolerance = 2 * FINE_FEASIBILITY * rows.toleranceScales[i] +
        UPDATE_NOISE * rows.magnitude(i, x);
      if (point.violationOf(i) > tolerance) return false;
    }
    return gap <= CONVERGED * (size + CONVERGED);
  }
}
