/**
 * The quadratic subproblem of sequential quadratic programming (`newton_kernel.ts`):
 *
 *     min g'd + d'Hd/2    over the box, the linear rows and the other constraints' tangents,
 *
 * where g is the objective's gradient, and H is the Hessian of the Lagrangian at the multipliers of
 * the subproblem before. It is dense, has only the free variables, and is solved by `Tableau`.
 */
import type { Region } from "../../problem/problem.ts";
import { Tableau } from "../qp/tableau.ts";
import type { SqpPoint } from "./sqp_point.ts";

/** The Hessian's diagonal is raised by this share, so that rounding cannot make it indefinite. */
export const DAMPING = 1e-9;

/** The caller uses `load`, runs `tableau`, and then uses `readSolution`. */
export class SqpSubproblem {
  readonly tableau: Tableau;
  /** The lower triangle of H, in a square of the free variables, row after row. */
  readonly hessian: Float64Array;
  /**
   * The point at which the subproblem was built: the free variables, and then the rows' activities.
   */
  readonly start: Float64Array;
  /** The solution, by free variable. */
  readonly solution: Float64Array;
  /** The multipliers, by scaled row. One is negative if its row's upper side binds. */
  readonly rowMultipliers: Float64Array;
  /** By nonlinear constraint: the scale that its tangent had in this subproblem. */
  readonly rowScales: Float64Array;
  /** By nonlinear constraint: its unscaled multiplier ≥ 0, and the one that weighed it in H. */
  readonly multipliers: Float64Array;
  readonly hessianWeights: Float64Array;
  /** The rows and the gradient, in the free variables. */
  private readonly denseRows: Float64Array;
  private readonly gradient: Float64Array;

  constructor(private readonly point: SqpPoint) {
    const n = point.free.length;
    const nonlinearCount = point.rowScales.length;
    const m = point.linearCount + nonlinearCount;
    this.tableau = new Tableau(n + m);
    this.hessian = new Float64Array(n * n);
    this.start = new Float64Array(n + m);
    this.solution = new Float64Array(n);
    this.rowMultipliers = new Float64Array(m);
    this.rowScales = new Float64Array(nonlinearCount);
    this.multipliers = new Float64Array(nonlinearCount);
    this.hessianWeights = new Float64Array(nonlinearCount);
    this.denseRows = new Float64Array(n * m);
    this.gradient = new Float64Array(n);
  }

  /**
   * Builds the subproblem at the point, which must just have been evaluated, and gives it to the
   * tableau. With `isProjection` it has no objective but the distance from the point, in which each
   * variable counts inversely to its room, so that a budget shrinks them all in proportion.
   */
  load({ lower, upper }: Region, isProjection = false): void {
    const { point, hessian, tableau, denseRows, gradient, start } = this;
    const { x, rows, free, freeIndexOf, freeCount: size } = point;
    this.rowScales.set(point.rowScales);
    this.hessianWeights.set(this.multipliers);
    hessian.fill(0, 0, size * size);
    if (!isProjection) this.addHessian(hessian);
    for (let at = 0; at < size * size; at++) if (!Number.isFinite(hessian[at])) hessian[at] = 0;
    for (let p = 0; p < size; p++) {
      const j = free[p];
      hessian[p * size + p] *= 1 + DAMPING;
      gradient[p] = isProjection ? 0 : point.gradient[j];
      if (isProjection) {
        hessian[p * size + p] = 1 / Math.min(x[j] - lower[j], upper[j] - x[j], 1 + Math.abs(x[j]));
      }
      start[p] = x[j];
      tableau.lower[p] = lower[j];
      tableau.upper[p] = upper[j];
    }
    denseRows.fill(0, 0, size * rows.count);
    for (let i = 0; i < rows.count; i++) {
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        const p = freeIndexOf[rows.ids[e]];
        if (p >= 0) denseRows[i * size + p] = rows.coefficients[e];
      }
      start[size + i] = rows.activity(i, x);
      tableau.lower[size + i] = rows.lower[i];
      tableau.upper[size + i] = rows.upper[i];
    }
    tableau.toleranceFactors.fill(1, 0, size).set(
      rows.toleranceScales.subarray(0, rows.count),
      size,
    );
    tableau.load({
      variableCount: size,
      rowCount: rows.count,
      hessian,
      gradient,
      rows: denseRows,
      start,
      objective: point.values[0],
    });
  }

  /** Reads the solution and the multipliers from an optimal tableau. */
  readSolution(): void {
    const { multipliers, rowMultipliers, rowScales } = this;
    const { freeCount, linearCount } = this.point;
    this.solution.set(this.start.subarray(0, freeCount));
    this.tableau.read(this.solution, rowMultipliers);
    for (let c = 0; c < multipliers.length; c++) {
      multipliers[c] = Math.max(0, -rowMultipliers[linearCount + c] * rowScales[c]);
    }
  }

  /** Adds to `target` the Hessian of the Lagrangian, where the tapes were last differentiated. */
  addHessian(target: Float64Array): void {
    const { tapes, freeIndexOf, freeCount } = this.point;
    [1, ...this.hessianWeights].forEach((weight, f) => {
      if (weight > 0) tapes[f].addHessian(weight, freeIndexOf, target, freeCount);
    });
  }
}
