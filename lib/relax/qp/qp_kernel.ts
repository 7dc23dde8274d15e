/**
 * Bounds for min c'x + x'Hx/2 under linear rows, warm-started from the parent's tableau. The
 * tableau's point and multipliers are only hints: the bound comes from a certificate.
 */
import { RowStore } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { SIZE_FLOOR } from "../../base/tolerances.ts";
import { clamp, nearestIn } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { Certificate, type Curvature, FLAT_HORIZON } from "../../proof/certificate.ts";
import type { Kernel } from "../kernel.ts";
import { StateStack } from "../state_stack.ts";
import type { QuadraticModel } from "./quadratic_model.ts";
import { type QpStatus, Tableau } from "./tableau.ts";

/** The tableau has decayed if the certified bound is further than this share below its claim. */
const AGREEMENT = 1e-7;
/** A bound this much smaller than its terms is computed again, about a centre near the optimum. */
const WORST_CANCELLATION = 1e4;
/** Multipliers that fall short are refined this many times, before the tableau is loaded afresh. */
const REFINEMENTS = 3;

export class QpKernel implements Kernel {
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly n: number;
  private readonly rows: RowStore;
  private readonly denseRows: Float64Array;
  private readonly tableau: Tableau;
  private readonly certificate: Certificate;
  private readonly multipliers: Float64Array;
  private readonly stiffnesses: Float64Array;
  private readonly roots: Float64Array;
  private readonly moved: Int32Array;
  private readonly moves: Float64Array;
  /** What refinement adds to `x` for the point of tangency. It is held apart, as `x` has no digits for it. */
  private readonly correction: Float64Array;
  /** Whether a variable of some square has so wide a range that a solver's error in its slope would cost the bound. */
  private readonly hasWideCurved: boolean;
  /** Set if the curvature can stand in for such ranges. */
  private curvature?: Curvature;
  /** The size of the objective's terms in the first solve, which stands in where a later one's are all but 0. */
  private rootMagnitude?: number;
  private isLoaded = false;
  private isCentred = false;
  private readonly stack = new StateStack();

  constructor(private readonly problem: Problem, private readonly model: QuadraticModel) {
    const n = this.n = model.size;
    const rows = this.rows = new RowStore(problem.rows);
    this.tableau = new Tableau(n + rows.count);
    this.denseRows = new Float64Array(n * rows.count);
    for (let i = 0; i < rows.count; i++) {
      this.tableau.lower[n + i] = rows.lower[i];
      this.tableau.upper[n + i] = rows.upper[i];
      this.tableau.fineness[n + i] = rows.fineness[i];
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        this.denseRows[i * n + rows.ids[e]] = rows.coefficients[e];
      }
    }

    this.x = problem.lower.map((low, j) => clamp(0, low, problem.upper[j]));
    this.multipliers = new Float64Array(rows.count);
    this.stiffnesses = new Float64Array(n);
    this.roots = this.x.map((_, j) => Math.sqrt(Math.abs(model.hessian[j * n + j])));
    this.hasWideCurved = this.roots.some((root, j) =>
      root > 0 && problem.upper[j] - problem.lower[j] > FLAT_HORIZON
    );
    this.certificate = new Certificate(n);
    this.reducedCosts = this.certificate.reducedCosts;
    this.moved = new Int32Array(n);
    this.moves = new Float64Array(n);
    this.correction = new Float64Array(n);
    model.moveTo(this.x);
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    const { tableau } = this;
    tableau.lower.set(box.lower);
    tableau.upper.set(box.upper);
    let isFresh = !this.isLoaded;
    if (isFresh && this.hasWideCurved) {
      const floor = yield* this.model.curvatureFloor();
      this.curvature = floor && { floor, offset: this.correction };
    }
    if (isFresh) this.load(box);
    for (let stop = cutoff;;) {
      let status = tableau.run(stop, false);
      for (; status === "paused"; status = tableau.run(stop, true)) yield;
      const isSound = this.conclude(status, box);
      if (this.bound >= cutoff) return true;
      if (status === "cutoff") stop = Infinity;
      else if (!isSound && !isFresh) {
        isFresh = true;
        this.load(box);
      } else if (this.isCentred || status !== "optimal") return this.isLoaded = isSound;
      else {
        this.isCentred = true;
        if (isSound && this.certificate.magnitude < WORST_CANCELLATION * Math.abs(this.bound)) {
          return true;
        }
        this.model.moveTo(this.x.map((value, j) => nearestIn(this.problem.domains[j], value)));
        this.load(box);
      }
    }
  }

  save(level: number): void {
    const at = this.stack.claim(level, this.isLoaded ? this.tableau.stateLength() : Infinity);
    if (at >= 0) this.tableau.copyTo(this.stack.store, at);
  }

  restore(level: number): void {
    this.isLoaded = this.stack.find(level) >= 0;
    if (this.isLoaded) this.tableau.copyFrom(this.stack.store, this.stack.find(level));
  }

  curvatureIn(variable: number): number {
    return this.stiffnesses[variable];
  }

  private load({ lower, upper }: Region): void {
    const { n, rows, model, x } = this;
    for (let j = 0; j < n; j++) x[j] = clamp(model.centre[j], lower[j], upper[j]);
    const start = new Float64Array(n + rows.count);
    start.set(x);
    for (let i = 0; i < rows.count; i++) start[n + i] = rows.activity(i, x);
    this.correction.fill(0);
    this.takeTangent();
    this.tableau.load({
      variableCount: n,
      rowCount: rows.count,
      hessian: model.hessian,
      gradient: this.reducedCosts,
      rows: this.denseRows,
      start,
      objective: this.certificate.value,
    });
    this.isLoaded = true;
  }

  /** Turns the tableau's claim into a certified bound. False if the two disagree. */
  private conclude(status: QpStatus, { lower, upper }: Region): boolean {
    const { tableau, certificate, multipliers, x, rows } = this;
    x.set(lower);
    tableau.read(x, multipliers);
    if (status === "infeasible") {
      tableau.readRay(multipliers);
      certificate.clear();
      for (let i = 0; i < rows.count; i++) certificate.addRow(rows, i, multipliers[i], x);
      this.bound = certificate.provesEmpty(x, lower, upper) ? Infinity : -Infinity;
      return false;
    }
    // The Hessian has half the digits of the squares, which are too few to show that a slope is flat.
    if (this.hasWideCurved && !this.curvature) this.model.moveTo(x);
    this.correction.fill(0);
    let isAgreed = this.certify(lower, upper);
    for (let round = 0; !isAgreed && round < REFINEMENTS; round++) {
      tableau.readCorrection(this.reducedCosts, this.correction, multipliers);
      isAgreed = this.certify(lower, upper);
    }
    if (status !== "optimal") return false;
    // The point of tangency is the better point, and prices are read at the point.
    if (isAgreed) {
      for (let j = 0; j < this.n; j++) x[j] = clamp(x[j] + this.correction[j], lower[j], upper[j]);
    }
    tableau.readStiffness(this.stiffnesses);
    return isAgreed;
  }

  /** Sets the bound. True if it is as high as the tableau says, but for rounding. */
  private certify(lower: Float64Array, upper: Float64Array): boolean {
    const { tableau: { objective }, certificate, multipliers, x, rows } = this;
    this.takeTangent(lower, upper);
    for (let i = 0; i < rows.count; i++) certificate.addRow(rows, i, multipliers[i], x);
    this.bound = certificate.minimum(x, lower, upper, this.curvature);
    this.rootMagnitude ??= certificate.magnitude;
    const size = Math.abs(objective) + SIZE_FLOOR * certificate.magnitude +
      AGREEMENT * this.rootMagnitude;
    return Math.min(objective, certificate.value) - this.bound - certificate.margin <=
      AGREEMENT * size;
  }

  /** Given bounds, it skips the slopes of variables that are fixed at the centre. */
  private takeTangent(lower?: Float64Array, upper?: Float64Array): void {
    const { n, x, correction, moved, moves, roots, certificate } = this;
    const { hessian, centre, gradient, gradientSizes } = this.model;
    const { reducedCosts, sizes } = certificate;
    let count = 0;
    let spread = 0;
    for (let j = 0; j < n; j++) {
      if (x[j] === centre[j] && correction[j] === 0) continue;
      moved[count] = j;
      spread += roots[j] * Math.abs(moves[count++] = x[j] - centre[j] + correction[j]);
    }
    let value = this.model.value;
    let magnitude = this.model.magnitude + spread * spread;
    for (let j = 0; j < n; j++) {
      const move = x[j] - centre[j] + correction[j];
      let slope = gradient[j];
      if (move !== 0 || lower === undefined || lower[j] < upper![j]) {
        for (let k = 0, row = j * n; k < count; k++) slope += hessian[row + moved[k]] * moves[k];
      }
      reducedCosts[j] = slope;
      sizes[j] = gradientSizes[j] + roots[j] * spread;
      value += (gradient[j] + slope) / 2 * move - slope * correction[j];
      magnitude += Math.abs(gradient[j] * move) + sizes[j] * Math.abs(correction[j]);
    }
    certificate.value = value;
    certificate.magnitude = magnitude;
  }
}
