/**
 * The perspective relaxation of a subset selection, solved without an LP. The Hessian is split as H
 * = R + D with D diagonal, and each term D·w² becomes its perspective D·w²/z, where z in [0, 1] is
 * the relaxed indicator of w. The rows and the cardinality constraint are dualised. At given
 * multipliers z is projected out in closed form (Frangioni, Furini and Gentile, 2016), and
 * coordinate descent over an active set minimises in w (Hazimeh, Mazumder and Saab, 2022).
 *
 * The dual bound replaces w'Rw/2 by its tangent at the point found, which makes the problem
 * separable. So the bound is valid however inexact that point is.
 */
import { FEW_CANDIDATES } from "../../base/budgets.ts";
import { valueOf } from "../../problem/column_map.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import {
  DISCARD_MARGIN,
  DISCRETE_GAP,
  FEASIBILITY,
  INTEGRALITY,
  ROUGH_GAP,
  SIZE_FLOOR,
} from "../../base/tolerances.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import { clamp } from "../../problem/domain.ts";
import { nearestToZero, type Problem, type Region } from "../../problem/problem.ts";
import { runUntil } from "../../runtime/clock.ts";
import type { TreeKernel } from "../kernel.ts";
import {
  type Dual,
  type DualPoint,
  maximiseDual,
  sidesOfRows,
} from "../separable/lagrangian_dual.ts";
import type { Selection } from "./selection.ts";
import { SmoothPart } from "./smooth_part.ts";
import { SupportQp } from "./support_qp.ts";

// The states of a variable's indicator in the current box.
const OFF = 0;
const UNDECIDED = 1;
const ON = 2;

/**
 * The kernel, which is also the dual function that it maximises. Arrays are by the selection's
 * indices, except `x` and `reducedCosts`. It has over 15 fields because its work arrays are
 * preallocated, and warm-start the next box.
 */
export class PerspectiveKernel implements TreeKernel, Dual {
  readonly name = "perspectives, by coordinate descent";
  readonly isCostly = true;
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  readonly scales: number[];
  readonly isEquation: boolean[];
  /** The dualised rows. If there is a cardinality constraint, its multiplier comes after theirs. */
  private readonly sides: Affine[];
  /** The scales of multipliers that are still 0. */
  private readonly defaultScales: number[];
  private readonly hasCardinality: boolean;
  /** The best multipliers of the last solve. */
  private multipliers: Float64Array;
  private readonly states: Uint8Array;
  private readonly w: Float64Array;
  private readonly z: Float64Array;
  /** The gradient at w of the Lagrangian's smooth part. */
  private readonly gradient: Float64Array;
  /** Under the tangent: the minimum that each variable adds to the bound if its indicator is on. */
  private readonly onCosts: Float64Array;
  private readonly qp: SupportQp;
  /** The relative accuracy that the current solve aims for. */
  private tolerance = 0;
  /** The multiplier of the cardinality constraint in the current evaluation. */
  private cardinalityMultiplier = 0;

  /**
   * `diagonal` is D. Returns undefined if some unbounded variable has no share of D, and cannot be
   * projected out.
   */
  static of(
    problem: Problem,
    selection: Selection,
    diagonal: Float64Array,
  ): PerspectiveKernel | undefined {
    const smoothPart = SmoothPart.of(selection, diagonal);
    return smoothPart && new PerspectiveKernel(problem, selection, diagonal, smoothPart);
  }

  private constructor(
    problem: Problem,
    private readonly selection: Selection,
    private readonly diagonal: Float64Array,
    private readonly smoothPart: SmoothPart,
  ) {
    const { size, rows, candidates, maxCardinality } = selection;
    const ids = Array.from(diagonal.keys());
    const { sides, isEquation } = sidesOfRows(
      rows.map((row) => ({ ...row, ids, coefficients: Array.from(row.coefficients) })),
    );
    this.sides = sides;
    this.isEquation = isEquation;
    // A typical entry of the gradient, at a point where a few variables sum to 1.
    const derivative = ids.reduce(
      (sum, j) =>
        sum + Math.abs(smoothPart.linear[j]) + selection.diagonal[j] / Math.min(maxCardinality, 10),
      0,
    ) / size;
    this.defaultScales = this.sides.map((side) => largestCoefficient(side) / derivative);
    this.hasCardinality = maxCardinality < candidates.length;
    if (this.hasCardinality) {
      this.isEquation.push(false);
      this.defaultScales.push(selection.diagonal.reduce((a, b) => a + b) / size / derivative ** 2);
    }
    this.scales = this.defaultScales.slice();
    this.multipliers = new Float64Array(this.scales.length);
    if (this.hasCardinality) {
      this.multipliers[this.sides.length] = this.initialCardinalityMultiplier();
    }
    this.states = new Uint8Array(size).fill(ON);
    this.w = new Float64Array(size);
    this.z = new Float64Array(size);
    this.gradient = new Float64Array(size);
    this.onCosts = new Float64Array(size);
    this.x = nearestToZero(problem);
    this.reducedCosts = new Float64Array(this.x.length);
    this.qp = new SupportQp(selection);
  }

  get work(): number {
    return this.selection.work;
  }

  *solve({ lower, upper }: Region, cutoff: number): Task<boolean> {
    const { selection, states, w, z, x } = this;
    const { candidates, variables } = selection;
    const { warmTrustRegion } = selection.problem.settings.subsets;
    candidates.forEach(({ binary, on }, j) => {
      if (lower[binary] < upper[binary]) states[j] = UNDECIDED;
      else states[j] = lower[binary] === on ? ON : OFF;
    });
    this.bound = -Infinity;
    this.reducedCosts.fill(0);
    if (!states.includes(UNDECIDED)) return this.solveSupport((j) => states[j] === ON, true);
    // A rough bound is enough to branch on. A second pass is for a node that is nearly pruned or
    // integral.
    for (const tolerance of [ROUGH_GAP, DISCRETE_GAP]) {
      this.tolerance = tolerance;
      yield* runUntil(this.improveMultipliers(), () => this.bound >= cutoff);
      if (this.bound >= cutoff) return true;
      this.multipliers.forEach((multiplier, i) =>
        this.scales[i] = multiplier
          ? 1 / (warmTrustRegion * Math.abs(multiplier))
          : this.defaultScales[i]
      );
      yield* this.evaluate(this.multipliers);
      const isIntegral = z.every((value) => Math.min(value, 1 - value) < SIZE_FLOOR);
      if (!isIntegral && cutoff - this.bound > 3 * ROUGH_GAP * Math.abs(this.bound)) break;
    }
    candidates.forEach(({ binary, off, on }, j) => x[binary] = off + z[j] * (on - off));
    variables.forEach((id, j) => x[id] = w[j]);
    selection.work += 10 * w.length;
    if (z.every((value) => Math.min(value, 1 - value) < INTEGRALITY)) {
      this.solveSupport((j) => z[j] > 0.5, false);
    }
    return true;
  }

  private *improveMultipliers(): Task<void> {
    const { settings } = this.selection.problem;
    const { best } = yield* maximiseDual(this, settings, this.tolerance, this.multipliers);
    if (best.bound === Infinity) this.bound = Infinity;
    else this.multipliers = best.multipliers;
  }

  *evaluate(multipliers: Float64Array, objectiveWeight = 1): Task<DualPoint> {
    const { selection, smoothPart, sides, w, z, gradient, onCosts, states, diagonal } = this;
    const { size: n, maxCardinality } = selection;
    // The Lagrangian's linear coefficients, and the constant that the multipliers add.
    const linear = objectiveWeight ? smoothPart.linear.slice() : new Float64Array(n);
    sides.forEach(({ coefficients }, i) =>
      coefficients.forEach((coefficient, j) => linear[j] += multipliers[i] * coefficient)
    );
    this.cardinalityMultiplier = this.hasCardinality ? multipliers[sides.length] : 0;
    const offset = sides.reduce(
      (sum, { constant }, i) => sum + multipliers[i] * constant,
      -this.cardinalityMultiplier * maxCardinality,
    );
    if (!objectiveWeight) return this.evaluateWithoutObjective(multipliers, linear, offset);
    const isMinimum = yield* this.minimise(linear);

    // The tangent of w'Rw/2 has the constant −w'Rw/2, and under it each variable is minimised
    // alone.
    let smooth = 0;
    let separable = 0;
    let magnitude = Math.abs(smoothPart.constant) + Math.abs(offset);
    for (let j = 0; j < n; j++) {
      if (states[j] === OFF || smoothPart.isProjected[j]) continue;
      smooth += w[j] * (gradient[j] - linear[j]) / 2;
      separable += states[j] === ON ? onCosts[j] : Math.min(0, onCosts[j]);
      magnitude += Math.abs(w[j] * gradient[j]) + Math.abs(w[j] * linear[j]);
    }
    const bound = smoothPart.constant + offset - smooth + separable - DISCARD_MARGIN * magnitude;
    if (bound > this.bound) this.keepCertificate(bound);

    let objective = smoothPart.constant + smooth;
    for (let j = 0; j < n; j++) {
      if (z[j] > 0) {
        objective += smoothPart.linear[j] * w[j] + diagonal[j] * w[j] * w[j] / (2 * z[j]) +
          selection.fixedCosts[j] * z[j];
      }
    }
    const count = z.subarray(0, selection.candidates.length).reduce((a, b) => a + b);
    const violations = multipliers.map((_, i) =>
      i < sides.length ? valueOf(sides[i], w) : count - maxCardinality
    );
    const value = multipliers.reduce(
      (sum, multiplier, i) => sum + multiplier * violations[i],
      objective,
    );
    return {
      multipliers,
      objective,
      violations,
      value: isMinimum ? value : bound,
      bound,
      magnitude,
    };
  }

  /**
   * Minimises the Lagrangian in w and z, over an active set that takes in the most profitable
   * variables. It leaves `gradient` and `onCosts` up to date. Returns false if it gave up on too
   * large a support.
   */
  private *minimise(linear: Float64Array): Task<boolean> {
    const { selection, smoothPart, w, z, gradient, onCosts, states, diagonal } = this;
    const { size: n, maxCardinality, candidates, fixedCosts } = selection;
    const { overfullSupport } = selection.problem.settings.subsets;
    const staysActive = (j: number): boolean =>
      !smoothPart.isProjected[j] && (z[j] !== 0 || states[j] === ON);
    let active = Array.from(w.keys()).filter(staysActive);
    for (let round = 0;; round++) {
      if (active.some((j) => smoothPart.isNew(j))) yield* selection.prepare(active);
      this.descend(active, linear);
      gradient.set(linear);
      for (const j of active) if (w[j] !== 0) addScaled(gradient, 0, smoothPart.column(j), n, w[j]);
      selection.work += n * (8 + active.length / 3);
      const entering: number[] = [];
      for (let j = 0; j < n; j++) {
        if (states[j] === OFF || smoothPart.isProjected[j]) continue;
        onCosts[j] = this.costIfOn(j, gradient[j], diagonal[j]) + fixedCosts[j];
        if (w[j] === 0 && onCosts[j] < 0 && !active.includes(j)) entering.push(j);
      }
      yield;
      if (!entering.length || round > n) return true;
      // A multiplier that is far too low would draw in thousands of columns, only to show that it
      // is.
      const count = active.reduce((sum, j) => sum + z[j], 0);
      if (count > overfullSupport * (maxCardinality + n - candidates.length + 1)) return false;
      entering.sort((a, b) => onCosts[a] - onCosts[b]);
      const growth = FEW_CANDIDATES + active.length / 4;
      active = active.filter(staysActive).concat(entering.slice(0, growth));
    }
  }

  /** The last solution can start any box, so there is no state to save. */
  save(): void {}

  restore(): void {}

  /**
   * The variable's perspective term. The larger it is, the more the two branches on its indicator
   * differ.
   */
  curvatureIn(binary: number): number {
    const j = this.selection.indexOfIndicator.get(binary)!;
    return this.z[j] ? this.diagonal[j] * this.w[j] ** 2 / this.z[j] : 0;
  }

  /**
   * Half the multiplier at which no variable would leave 0. Starting so high keeps the active set
   * small.
   */
  private initialCardinalityMultiplier(): number {
    const { smoothPart, diagonal, selection } = this;
    return selection.candidates.reduce(
      (max, _, j) => Math.max(max, -this.costIfOn(j, smoothPart.linear[j], diagonal[j])),
      0,
    ) / 2;
  }

  /**
   * The minimum of derivative·w + curvature·w²/2 over variable j's range, plus the cardinality
   * multiplier if that applies.
   */
  private costIfOn(j: number, derivative: number, curvature: number): number {
    const { lower, upper, candidates } = this.selection;
    const at = clamp(derivative ? -derivative / curvature : 0, lower[j], upper[j]);
    const min = Number.isFinite(at) ? at * (derivative + curvature * at / 2) : -Infinity;
    return j < candidates.length ? min + this.cardinalityMultiplier : min;
  }

  /**
   * Cyclic coordinate descent over the active variables. It keeps only their entries of `gradient`
   * up to date.
   */
  private descend(active: readonly number[], linear: Float64Array): void {
    const { w, z, smoothPart, selection, gradient } = this;
    const { maxSweeps } = selection.problem.settings.subsets;
    for (const j of active) {
      if (this.states[j] !== OFF) continue;
      w[j] = 0;
      z[j] = 0;
    }
    for (const j of active) gradient[j] = linear[j];
    const move = (j: number, step: number): void => {
      const column = smoothPart.column(j);
      for (let k = 0; k < active.length; k++) gradient[active[k]] += step * column[active[k]];
      selection.work += active.length / 2;
    };
    for (const j of active) if (w[j] !== 0) move(j, w[j]);
    for (let sweep = 0; sweep < maxSweeps; sweep++) {
      let error = 0;
      let size = 0;
      for (let k = 0; k < active.length; k++) {
        const j = active[k];
        const before = w[j];
        const curvature = Math.max(smoothPart.column(j)[j], DISCRETE_GAP * selection.diagonal[j]);
        this.minimiseCoordinate(j, curvature * before - gradient[j], curvature);
        if (w[j] !== before) move(j, w[j] - before);
        error += curvature * Math.abs((w[j] - before) * (w[j] + before));
        size += selection.diagonal[j] * w[j] * w[j];
      }
      selection.work += 15 * active.length;
      // The descent must be well within the accuracy that is asked of the bound.
      if (error <= this.tolerance * size / 30) break;
    }
  }

  /**
   * Sets w[j] and z[j] to the minimiser of curvature·w²/2 − descent·w plus the variable's
   * perspective term and fixed cost. With z projected out, those two are linear in |w| up to a
   * breakpoint at which z reaches 1, and quadratic beyond it.
   */
  private minimiseCoordinate(j: number, descent: number, curvature: number): void {
    const { w, z, states } = this;
    const { lower, upper, fixedCosts } = this.selection;
    const own = this.diagonal[j];
    if (states[j] !== UNDECIDED) {
      z[j] = states[j] === ON ? 1 : 0;
      w[j] = z[j] && clamp(descent / (curvature + own), lower[j], upper[j]);
      return;
    }
    const sign = lower[j] < 0 && (upper[j] <= 0 || descent < 0) ? -1 : 1;
    const far = sign > 0 ? upper[j] : -lower[j];
    const cost = fixedCosts[j] + this.cardinalityMultiplier;
    const breakpoint = clamp(
      cost ? Math.sqrt(2 * cost / own) : 0,
      Math.max(0, sign > 0 ? lower[j] : -upper[j]),
      far,
    );
    const linearPiece =
      (sign * descent - (breakpoint && own * breakpoint / 2 + cost / breakpoint)) / curvature;
    z[j] = linearPiece <= 0 ? 0 : Math.min(1, linearPiece / breakpoint);
    w[j] = sign *
      (linearPiece <= breakpoint
        ? Math.max(0, linearPiece)
        : clamp(sign * descent / (curvature + own), breakpoint, far));
  }

  /**
   * Records a better bound, with each undecided indicator's cost of being on as its reduced cost.
   */
  private keepCertificate(bound: number): void {
    const { reducedCosts, onCosts, states } = this;
    this.bound = bound;
    this.selection.candidates.forEach(({ binary, off, on }, j) =>
      reducedCosts[binary] = states[j] === UNDECIDED ? onCosts[j] / (on - off) : 0
    );
  }

  /**
   * The Lagrangian with no objective, where a positive bound proves that the rows are infeasible.
   */
  private evaluateWithoutObjective(
    multipliers: Float64Array,
    linear: Float64Array,
    offset: number,
  ): DualPoint {
    let value = offset;
    let magnitude = Math.abs(offset);
    this.states.forEach((state, j) => {
      if (state === OFF) return;
      const min = Math.min(this.costIfOn(j, linear[j], 0), state === ON ? Infinity : 0);
      value += min;
      magnitude += Math.abs(min);
    });
    return {
      multipliers,
      objective: 0,
      violations: multipliers,
      value,
      bound: value - FEASIBILITY * magnitude,
      magnitude,
    };
  }

  /**
   * Puts the best point of one support in `x`. If the box has no other support, that also gives the
   * bound. Returns false if the QP fails.
   */
  private solveSupport(isIn: (index: number) => boolean, isWholeBox: boolean): boolean {
    const { selection, qp } = this;
    const support = selection.candidates.flatMap((_, j) => isIn(j) ? j : []).concat(
      selection.alwaysIn,
    );
    const objective = qp.solve(support);
    if (objective < Infinity) this.x.set(selection.pointOf(support, qp.values));
    if (isWholeBox && !Number.isNaN(objective)) this.bound = objective - qp.error;
    return !Number.isNaN(objective);
  }
}
