/**
 * The relaxation solver for convex quadratic programs: min c'x + x'Hx/2 under linear rows. Each
 * node is warm-started from its parent's tableau. The tableau's point and multipliers are only
 * advice: the dual bound comes from a certificate, which is built on the objective's tangent at
 * that point.
 */
import { RowStore } from "../../algebra/sparse/row_store.ts";
import { REFINEMENT_STEPS } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { CANCELLATION_RATIO, SIZE_FLOOR } from "../../base/tolerances.ts";
import { clamp, nearestIn } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { Certificate, type Curvature, FLAT_HORIZON } from "../../proof/certificate.ts";
import type { Kernel } from "../kernel.ts";
import { StateStack } from "../state_stack.ts";
import type { QuadraticModel } from "./quadratic_model.ts";
import { type QpStatus, Tableau } from "./tableau.ts";

/** The tableau counts as inaccurate if the certified bound is this fraction below its objective. */
const AGREEMENT = 1e-7;

/**
 * Solves the QP relaxation of each box. It has over 15 fields because every array that a node needs
 * is preallocated.
 */
export class QpKernel implements Kernel {
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly rows: RowStore;
  /** The rows' coefficients as a dense matrix, row by row. */
  private readonly denseRows: Float64Array;
  private readonly tableau: Tableau;
  private readonly certificate: Certificate;
  private readonly multipliers: Float64Array;
  /** By variable: the result of `curvatureIn`. */
  private readonly curvatures: Float64Array;
  /** By variable: √H[j][j], by which rounding errors are bounded. */
  private readonly diagonalRoots: Float64Array;
  /**
   * Work arrays of `takeTangent`: the variables that are away from the model's centre, and by how
   * much.
   */
  private readonly moved: Int32Array;
  private readonly moves: Float64Array;
  /**
   * What iterative refinement adds to `x` to get the point of tangency. It is too small to survive
   * being added.
   */
  private readonly correction: Float64Array;
  /**
   * Whether a quadratic variable has so wide a range that a rounding error in its reduced cost
   * would ruin the bound.
   */
  private readonly hasWideQuadratic: boolean;
  /** A proven lower bound on the Hessian, which limits the harm of such errors. */
  private curvature?: Curvature;
  /**
   * The size of the objective's terms at the root. It sets the scale at a node whose own terms are
   * nearly 0.
   */
  private rootMagnitude?: number;
  /** Whether the tableau holds a state from which the next solve can start. */
  private isLoaded = false;
  /** Whether the model's centre is final. It may move once, to the first optimum. */
  private isCentred = false;
  private readonly stack: StateStack;

  constructor(private readonly problem: Problem, private readonly model: QuadraticModel) {
    const n = model.size;
    const rows = new RowStore(problem.rows);
    this.rows = rows;
    this.stack = new StateStack(
      problem.settings.relaxations.maxTableBytes / Float64Array.BYTES_PER_ELEMENT,
    );
    this.tableau = new Tableau(n + rows.count);
    this.denseRows = new Float64Array(n * rows.count);
    for (let i = 0; i < rows.count; i++) {
      this.tableau.lower[n + i] = rows.lower[i];
      this.tableau.upper[n + i] = rows.upper[i];
      this.tableau.toleranceFactors[n + i] = rows.toleranceScales[i];
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        this.denseRows[i * n + rows.ids[e]] = rows.coefficients[e];
      }
    }

    this.x = problem.lower.map((low, j) => clamp(0, low, problem.upper[j]));
    this.multipliers = new Float64Array(rows.count);
    this.curvatures = new Float64Array(n);
    this.diagonalRoots = this.x.map((_, j) => Math.sqrt(Math.abs(model.hessian[j * n + j])));
    this.hasWideQuadratic = this.diagonalRoots.some((root, j) =>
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
    if (isFresh && this.hasWideQuadratic) {
      const floor = yield* this.model.curvatureFloor();
      this.curvature = floor && { floor, offset: this.correction };
    }
    if (isFresh) this.load(box);
    let stopAt = cutoff;
    for (;;) {
      let status = tableau.run(stopAt, false);
      for (; status === "paused"; status = tableau.run(stopAt, true)) yield;
      const isReliable = this.conclude(status, box);
      if (this.bound >= cutoff) return true;
      if (status === "cutoff") {
        // The certificate falls short of the tableau's claim, so the solve goes on to the optimum.
        stopAt = Infinity;
      } else if (!isReliable && !isFresh) {
        isFresh = true;
        this.load(box);
      } else if (this.isCentred || status !== "optimal") {
        this.isLoaded = isReliable;
        return isReliable;
      } else {
        // If the first bound has lost digits to cancellation, a centre at the optimum restores
        // them.
        this.isCentred = true;
        if (isReliable && CANCELLATION_RATIO * this.certificate.magnitude < Math.abs(this.bound)) {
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
    return this.curvatures[variable];
  }

  /**
   * Builds the tableau from scratch, at the point of the box that is nearest the model's centre.
   */
  private load({ lower, upper }: Region): void {
    const { rows, model, x } = this;
    const n = model.size;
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

  /**
   * Turns the tableau's result into a certified bound. Returns true if that confirms an optimum.
   */
  private conclude(status: QpStatus, { lower, upper }: Region): boolean {
    const { tableau, certificate, multipliers, x, rows } = this;
    x.set(lower);
    tableau.read(x, multipliers);
    if (status === "infeasible") {
      tableau.readRay(multipliers);
      certificate.clear();
      for (let i = 0; i < rows.count; i++) certificate.addRow(rows, i, multipliers[i], x);
      this.bound = certificate.provesInfeasible(x, lower, upper) ? Infinity : -Infinity;
      return false;
    }
    // The Hessian has half the digits of the squares, too few to show that a reduced cost is 0.
    if (this.hasWideQuadratic && !this.curvature) this.model.moveTo(x);
    this.correction.fill(0);
    let agrees = this.certify(lower, upper);
    for (let round = 0; !agrees && round < REFINEMENT_STEPS; round++) {
      tableau.readCorrection(this.reducedCosts, this.correction, multipliers);
      agrees = this.certify(lower, upper);
    }
    if (status !== "optimal") return false;
    // The refined point is the more accurate one, and shadow prices are later read at `x`.
    if (agrees) {
      for (let j = 0; j < x.length; j++) {
        x[j] = clamp(x[j] + this.correction[j], lower[j], upper[j]);
      }
    }
    tableau.readCurvatures(this.curvatures);
    return agrees;
  }

  /**
   * Sets `bound` from the multipliers. Returns true if it matches the tableau's objective, up to
   * rounding.
   */
  private certify(lower: Float64Array, upper: Float64Array): boolean {
    const { certificate, multipliers, x, rows } = this;
    const { objective } = this.tableau;
    this.takeTangent(lower, upper);
    for (let i = 0; i < rows.count; i++) certificate.addRow(rows, i, multipliers[i], x);
    this.bound = certificate.minimum(x, lower, upper, this.curvature);
    this.rootMagnitude ??= certificate.magnitude;
    const size = Math.abs(objective) + SIZE_FLOOR * certificate.magnitude +
      AGREEMENT * this.rootMagnitude;
    return Math.min(objective, certificate.value) - this.bound - certificate.margin <=
      AGREEMENT * size;
  }

  /**
   * Starts the certificate with the objective's tangent at `x + correction`. Given bounds, it skips
   * the derivatives in variables that are fixed at the model's centre, which cannot affect the
   * bound.
   */
  private takeTangent(lower?: Float64Array, upper?: Float64Array): void {
    const { x, correction, moved, moves, diagonalRoots, certificate } = this;
    const n = x.length;
    const { hessian, centre, gradient, gradientSizes } = this.model;
    const { reducedCosts, sizes } = certificate;
    let count = 0;
    let spread = 0;
    for (let j = 0; j < n; j++) {
      if (x[j] === centre[j] && correction[j] === 0) continue;
      moved[count] = j;
      moves[count] = x[j] - centre[j] + correction[j];
      spread += diagonalRoots[j] * Math.abs(moves[count]);
      count++;
    }
    let value = this.model.value;
    let magnitude = this.model.magnitude + spread * spread;
    for (let j = 0; j < n; j++) {
      const move = x[j] - centre[j] + correction[j];
      let derivative = gradient[j];
      if (move !== 0 || lower === undefined || lower[j] < upper![j]) {
        const row = j * n;
        for (let k = 0; k < count; k++) derivative += hessian[row + moved[k]] * moves[k];
      }
      reducedCosts[j] = derivative;
      sizes[j] = gradientSizes[j] + diagonalRoots[j] * spread;
      value += (gradient[j] + derivative) / 2 * move - derivative * correction[j];
      magnitude += Math.abs(gradient[j] * move) + sizes[j] * Math.abs(correction[j]);
    }
    certificate.value = value;
    certificate.magnitude = magnitude;
  }
}
