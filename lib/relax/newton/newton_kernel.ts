/**
 * Bounds for small smooth problems by sequential quadratic programming. Each step solves
 *
 *     min g'd + d'Hd/2    over the rows and the tangents of the curved constraints,
 *
 * with H the Hessian of the Lagrangian, and searches the line on an exact penalty. The bound is the
 * Lagrangian's tangent plane, so it holds before the steps have converged.
 */
import { RowStore } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import {
  CONVERGED,
  EVALUATION_ERROR,
  FINE_FEASIBILITY,
  INTEGRALITY,
  SIZE_FLOOR,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { HessianTape } from "../../expr/calculus/hessian_tape.ts";
import { clamp, isDiscrete, nearestIn } from "../../problem/domain.ts";
import { minorant, type Problem, type Region } from "../../problem/problem.ts";
import { Certificate } from "../../proof/certificate.ts";
import type { Kernel } from "../kernel.ts";
import { Tableau } from "../qp/tableau.ts";

const MOST_STEPS = 60;
const MOST_HALVINGS = 24;
/** The share added to the Hessian's diagonal, so that rounding cannot make it indefinite. */
const DAMPING = 1e-9;
/** Before there is a cutoff, a fractional point needs a bound only this close. */
const ROUGH_GAP = 0.01;
/** The tangent of a certificate is corrected at most this often. */
const REFINEMENTS = 3;
/** A correction counts only if each variable keeps this share of its curvature at the far end. */
const KEPT_CURVATURE = 0.25;

export class NewtonKernel implements Kernel {
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly n: number;
  /** The objective, then the curved constraints. */
  private readonly tapes: HessianTape[];
  private readonly values: Float64Array;
  /** The linear rows, then the tangent of each curved constraint. */
  private readonly rows: RowStore;
  private readonly linearCount: number;
  private readonly tableau: Tableau;
  private readonly certificate: Certificate;
  private readonly multipliers: Float64Array;
  /** The multipliers of the curved constraints, without the scaling of their tangent rows. */
  private readonly prices: Float64Array;
  private readonly oldPrices: Float64Array;
  /** The multipliers as the certificate has refined them. */
  private readonly refined: Float64Array;
  private readonly rowScales: Float64Array;
  /** The scales that those rows had in the last QP, whose multipliers they keep. */
  private readonly solvedScales: Float64Array;
  /** By free variable: see `certify` and `decrement`. */
  private readonly correction: Float64Array;
  private readonly turn: Float64Array;
  private readonly turnSizes: Float64Array;
  private readonly gradient: Float64Array;
  /** The total size of the terms in the objective, and in each entry of its gradient. */
  private magnitude = 0;
  private readonly gradientSizes: Float64Array;
  /** The same by slot, for the tape at hand. */
  private readonly sizes: Float64Array;
  private readonly places: Int32Array;
  private readonly free: Int32Array;
  private freeCount = 0;
  private readonly hessian: Float64Array;
  private readonly denseRows: Float64Array;
  private readonly freeGradient: Float64Array;
  private readonly start: Float64Array;
  private readonly target: Float64Array;
  private readonly stiffnesses: Float64Array;
  private readonly saved: Float64Array[] = [];

  constructor(private readonly problem: Problem) {
    const n = this.n = problem.domains.length;
    const functions = [problem.cost, ...problem.nonlinear];
    const m = problem.rows.length + problem.nonlinear.length;
    this.tapes = functions.map((fn) => new HessianTape(problem.nodes, [minorant(fn, problem)]));
    this.values = new Float64Array(functions.length);
    this.rows = new RowStore(problem.rows);
    this.linearCount = this.rows.count;
    this.tableau = new Tableau(n + m);
    this.certificate = new Certificate(n);
    this.reducedCosts = this.certificate.reducedCosts;
    this.multipliers = new Float64Array(m);
    this.prices = new Float64Array(problem.nonlinear.length);
    this.oldPrices = new Float64Array(problem.nonlinear.length);
    this.refined = new Float64Array(m);
    this.rowScales = new Float64Array(problem.nonlinear.length);
    [this.gradient, this.freeGradient, this.target, this.stiffnesses] = [0, 1, 2, 3]
      .map(() => new Float64Array(n));
    this.solvedScales = new Float64Array(problem.nonlinear.length);
    this.correction = new Float64Array(n);
    this.turn = new Float64Array(n);
    this.turnSizes = new Float64Array(n);
    this.gradientSizes = new Float64Array(n);
    this.sizes = new Float64Array(Math.max(...this.tapes.map(({ adjoints }) => adjoints.length)));
    this.places = new Int32Array(n);
    this.free = new Int32Array(n);
    this.hessian = new Float64Array(n * n);
    this.denseRows = new Float64Array(n * m);
    this.start = new Float64Array(n + m);
    // Poles and infinite slopes lie on bounds, so the first point keeps off them.
    this.x = problem.lower.map((low, j) => {
      const margin = Math.min((problem.upper[j] - low) / 2, 2);
      return clamp(0, low + margin, problem.upper[j] - margin);
    });
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    const { x, tableau } = this;
    this.bound = -Infinity;
    this.enter(box);
    if (!this.evaluate()) return false;
    for (let step = 0; step < MOST_STEPS; step++) {
      this.buildModel(box);
      let status = tableau.run(Infinity, false);
      for (; status === "paused"; status = tableau.run(Infinity, true)) yield;
      if (status === "infeasible") return this.certifyEmpty(box);
      if (status !== "optimal") return false;
      this.target.set(this.start.subarray(0, this.freeCount));
      tableau.read(this.target, this.multipliers);
      this.oldPrices.set(this.prices);
      this.prices.forEach((_, c) => {
        this.prices[c] = Math.max(0, -this.multipliers[this.linearCount + c] * this.rowScales[c]);
      });
      this.solvedScales.set(this.rowScales);
      const predicted = tableau.objective;
      if (!this.advance(box)) return false;
      this.certify(box);
      // At a flat minimum, as of x^4, the decrement never gets small beside the objective, but the floor may do.
      if (this.bound === -Infinity) {
        this.bound = this.problem.floor ?? -Infinity;
        this.reducedCosts.fill(0);
      }
      if (this.bound >= cutoff || this.isCloseEnough(predicted, cutoff)) {
        if (this.bound < cutoff) tableau.readStiffness(this.stiffnesses);
        return x.every(Number.isFinite);
      }
      yield;
    }
    return false;
  }

  save(level: number): void {
    const state = this.saved[level] ??= new Float64Array(this.n + this.prices.length);
    state.set(this.x);
    state.set(this.prices, this.n);
  }

  restore(level: number): void {
    this.x.set(this.saved[level].subarray(0, this.n));
    this.prices.set(this.saved[level].subarray(this.n));
  }

  curvatureIn(variable: number): number {
    return this.stiffnesses[this.places[variable]];
  }

  private enter({ lower, upper }: Region): void {
    this.freeCount = 0;
    for (let j = 0; j < this.n; j++) {
      this.x[j] = clamp(this.x[j], lower[j], upper[j]);
      this.places[j] = lower[j] < upper[j] ? this.freeCount : -1;
      if (lower[j] < upper[j]) this.free[this.freeCount++] = j;
    }
  }

  /** Takes values, gradients and tangent rows at `x`. False outside a domain. */
  private evaluate(): boolean {
    const { x, rows, sizes } = this;
    rows.count = this.linearCount;
    for (let f = 0; f < this.tapes.length; f++) {
      const tape = this.tapes[f];
      const { variables } = tape;
      const value = this.values[f] = tape.evaluate(x);
      const slopes = tape.differentiate();
      const magnitude = tape.measureGradient(sizes);
      let limit = -value;
      for (let k = 0; k < variables.length; k++) {
        // The slope in a fixed variable plays no part, and may be infinite.
        if (this.places[variables[k]] < 0) slopes[k] = sizes[k] = 0;
        // A row is scaled by its largest slope, so one that is only rounding must not pass for a true one.
        if (f > 0 && Math.abs(slopes[k]) < EVALUATION_ERROR * sizes[k]) slopes[k] = 0;
        limit += slopes[k] * x[variables[k]];
        if (f > 0) continue;
        this.gradient[variables[k]] = slopes[k];
        this.gradientSizes[variables[k]] = sizes[k];
      }
      if (!Number.isFinite(limit)) return false;
      if (f === 0) this.magnitude = magnitude;
      else {
        // The constraint is loosened by its rounding, for the line search as for the row.
        this.values[f] -= EVALUATION_ERROR * magnitude;
        limit += EVALUATION_ERROR * magnitude;
        this.rowScales[f - 1] = rows.add(variables, slopes, variables.length, -Infinity, limit);
      }
    }
    return true;
  }

  private buildModel({ lower, upper }: Region): void {
    const { freeCount: k, hessian, tableau, rows, denseRows, places, x } = this;
    hessian.fill(0, 0, k * k);
    this.tapes.forEach((tape, f) => {
      const coefficient = f === 0 ? 1 : this.prices[f - 1];
      if (coefficient > 0) tape.addHessian(coefficient, places, hessian, k);
    });
    for (let at = 0; at < k * k; at++) if (!Number.isFinite(hessian[at])) hessian[at] = 0;
    for (let p = 0; p < k; p++) {
      const j = this.free[p];
      hessian[p * k + p] *= 1 + DAMPING;
      this.freeGradient[p] = this.gradient[j];
      this.start[p] = x[j];
      tableau.lower[p] = lower[j];
      tableau.upper[p] = upper[j];
    }
    denseRows.fill(0, 0, k * rows.count);
    for (let i = 0; i < rows.count; i++) {
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        if (places[rows.ids[e]] >= 0) denseRows[i * k + places[rows.ids[e]]] = rows.coefficients[e];
      }
      this.start[k + i] = rows.activity(i, x);
      tableau.lower[k + i] = rows.lower[i];
      tableau.upper[k + i] = rows.upper[i];
    }
    tableau.fineness.fill(1, 0, k).set(rows.fineness.subarray(0, rows.count), k);
    tableau.load({
      variableCount: k,
      rowCount: rows.count,
      hessian,
      gradient: this.freeGradient,
      rows: denseRows,
      start: this.start,
      objective: this.values[0],
    });
  }

  /** The rows' violations, each weighted by its multiplier. */
  private penalty(): number {
    const { rows, x } = this;
    let total = 0;
    for (let i = 0; i < this.linearCount; i++) {
      const activity = rows.activity(i, x);
      const excess = Math.max(rows.lower[i] - activity, activity - rows.upper[i], 0);
      total += Math.abs(this.multipliers[i]) * excess;
    }
    this.prices.forEach((price, c) => total += price * Math.max(0, this.values[c + 1]));
    return total;
  }

  /** Moves towards the QP's solution, as far as makes progress. */
  private advance({ lower, upper }: Region): boolean {
    const { x, start, target, free } = this;
    const before = this.values[0] + 2 * this.penalty();
    const promised = Math.abs(before - this.tableau.objective);
    for (let halvings = 0, share = 1; halvings < MOST_HALVINGS; halvings++, share /= 2) {
      for (let p = 0; p < this.freeCount; p++) {
        const j = free[p];
        const moved = share === 1 ? target[p] : start[p] + share * (target[p] - start[p]);
        x[j] = clamp(moved, lower[j], upper[j]);
      }
      if (!this.evaluate()) continue;
      // A full step along a curved constraint leaves it a little, and must still be allowed.
      const allowance = (this.prices.length ? 3 * share : 0) * promised +
        UPDATE_NOISE * Math.abs(before);
      if (this.values[0] + 2 * this.penalty() <= before + allowance) return true;
    }
    return false;
  }

  /**
   * No double is the exact minimiser, so a free variable keeps some slope, and over a wide range that
   * costs the bound. Once Newton's decrement is below any gap, the tangent is therefore taken one
   * step further, by the Hessian, and the decrement is charged for it.
   */
  private certify(box: Region): void {
    const { certificate, tableau, reducedCosts, free, correction, freeGradient, refined, prices } =
      this;
    correction.fill(0);
    refined.set(this.multipliers);
    this.bound = this.boundFrom(box);
    // The Hessian weighs each curved constraint by its price before this step.
    if (this.oldPrices.some((price, c) => price > 2 * prices[c])) return;
    const longest = CONVERGED * this.tapes[0].sizeOfTerms(0) +
      EVALUATION_ERROR * certificate.magnitude;
    for (let round = 0; round < REFINEMENTS; round++) {
      const loss = certificate.value - certificate.margin - this.bound;
      if (loss <= CONVERGED * certificate.magnitude) return;
      for (let p = 0; p < this.freeCount; p++) freeGradient[p] = reducedCosts[free[p]];
      tableau.readCorrection(freeGradient, correction, refined);
      if (!(this.decrement() <= longest) || round === 0 && !this.keepsCurvature()) return;
      this.bound = this.boundFrom(box);
    }
  }

  /**
   * Whether the Hessian holds over the correction. Beside the edge of x·log(x) it is vast, and so
   * the decrement is tiny, however far off the minimiser is.
   */
  private keepsCurvature(): boolean {
    const { hessian, correction, free, freeCount: k } = this;
    const moved = this.x.slice();
    for (let p = 0; p < k; p++) moved[free[p]] += correction[p];
    const there = new Float64Array(k * k);
    this.tapes.forEach((tape, f) => {
      const coefficient = f === 0 ? 1 : this.oldPrices[f - 1];
      if (!(coefficient > 0)) return;
      tape.evaluate(moved);
      tape.differentiate();
      tape.addHessian(coefficient, this.places, there, k);
    });
    this.evaluate();
    for (let at = 0; at < k * k; at += k + 1) {
      if (there[at] < KEPT_CURVATURE * hessian[at]) return false;
    }
    return true;
  }

  /** d'Hd for the correction d. It leaves H·d in `turn`, and the size of its terms in `turnSizes`. */
  private decrement(): number {
    const { hessian, correction, turn, turnSizes, freeCount: k } = this;
    let total = 0;
    for (let p = 0; p < k; p++) {
      turn[p] = turnSizes[p] = 0;
      for (let q = 0; q < k; q++) {
        const entry = p === q
          ? hessian[p * k + p] / (1 + DAMPING)
          : hessian[p > q ? p * k + q : q * k + p];
        turn[p] += entry * correction[q];
        turnSizes[p] += Math.abs(entry * correction[q]);
      }
      total += turn[p] * correction[p];
    }
    return total;
  }

  private boundFrom({ lower, upper }: Region): number {
    const { certificate, rows, x, free, refined, rowScales, linearCount } = this;
    certificate.value = this.values[0];
    certificate.magnitude = this.magnitude / 4;
    certificate.reducedCosts.set(this.gradient);
    certificate.sizes.set(this.gradientSizes);
    if (this.correction.some(Boolean)) {
      certificate.value -= Math.abs(this.decrement());
      for (let p = 0; p < this.freeCount; p++) {
        certificate.reducedCosts[free[p]] += this.turn[p];
        certificate.sizes[free[p]] += this.turnSizes[p];
      }
    }
    for (let i = 0; i < rows.count; i++) {
      const c = i - linearCount;
      const rescaling = c < 0 ? 1 : this.solvedScales[c] / rowScales[c];
      certificate.addRow(rows, i, refined[i] * rescaling, x);
    }
    return certificate.minimum(x, lower, upper);
  }

  private certifyEmpty({ lower, upper }: Region): boolean {
    const { certificate, multipliers, rows, x } = this;
    this.tableau.readRay(multipliers);
    certificate.clear();
    for (let i = 0; i < rows.count; i++) certificate.addRow(rows, i, multipliers[i], x);
    this.bound = certificate.provesEmpty(x, lower, upper) ? Infinity : -Infinity;
    return this.bound > 0;
  }

  /** A fractional point that will not be cut off needs only a rough bound. */
  private isCloseEnough(predicted: number, cutoff: number): boolean {
    const { x, rows } = this;
    const value = this.values[0] + this.penalty();
    const error = Math.max(value, predicted) - this.bound;
    const size = Math.abs(value) + SIZE_FLOOR * this.certificate.magnitude;
    const room = cutoff < Infinity ? cutoff - value : ROUGH_GAP * size;
    const isFractional = x.some((at, j) =>
      this.places[j] >= 0 && isDiscrete(this.problem.domains[j]) &&
      Math.abs(at - nearestIn(this.problem.domains[j], at)) > INTEGRALITY
    );
    if (isFractional && error <= room) return true;
    for (let i = 0; i < rows.count; i++) {
      const activity = rows.activity(i, x);
      const excess = Math.max(rows.lower[i] - activity, activity - rows.upper[i]);
      if (excess > 2 * FINE_FEASIBILITY * rows.fineness[i] + UPDATE_NOISE * rows.magnitude(i, x)) {
        return false;
      }
    }
    return error <= CONVERGED * (size + CONVERGED);
  }
}
