/**
 * The unconstrained minimum of a subset selection with every variable in the support, and the
 * inverse of its Hessian, with a bound on their error. Most columns are pivoted in the Gram matrix.
 * A column that leaves a suspiciously small pivot is examined in the data (`dependence.ts`): either
 * it is dependent, or its residual adds a rank-one term to the inverse.
 */
import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addScaled, dotProduct } from "../../algebra/dense/vectors.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { EVALUATION_ERROR, ROW_ROUNDING } from "../../base/tolerances.ts";
import { circuitOf, type Residual, residualOf, SUSPECT } from "./dependence.ts";
import type { Selection } from "./selection.ts";
import { borderedMatrix } from "./support_qp.ts";

/** With a larger relative error, the inverse has too few correct digits to prune by. */
const MAX_ERROR = 1e-5;

/** The result. Its arrays are indexed by the selection's variables, followed by its rows. */
export interface UnconstrainedMinimum {
  /** The pivoted `borderedMatrix`, row by row. */
  readonly inverse: Float64Array;
  /** The minimiser, and the rows' activities there. */
  readonly values: Float64Array;
  /** How far the minimum lies below the objective at 0. */
  readonly decrease: number;
  /**
   * A bound on the relative rounding error of any change in the objective that is computed from
   * `inverse`.
   */
  readonly error: number;
  /**
   * The variables that others can replace exactly, or so nearly that their entries of the inverse
   * are useless.
   */
  readonly collinear: ReadonlySet<number>;
  /** Whether any pivot was suspect, in which case those of a support may be too. */
  readonly hasSuspects: boolean;
}

/**
 * Returns undefined if the error is too large, or if a row or a linear cost distinguishes collinear
 * columns.
 */
export function* unconstrainedMinimum(
  selection: Selection,
): Task<UnconstrainedMinimum | undefined> {
  const { size: n, rows, linear, diagonal } = selection;
  const size = n + rows.length;
  const indices = Array.from(diagonal.keys());
  const matrix = borderedMatrix(selection, indices, new Float64Array(size * size));
  const basic: number[] = [];
  const suspects: number[] = [];
  for (const k of indices) {
    if (matrix[k * size + k] > SUSPECT * diagonal[k]) {
      basic.push(k);
      pivotOn(matrix, size, k);
    } else suspects.push(k);
    selection.work += size * size / 2;
    if ((k + 1) % STEPS_PER_PAUSE === 0) yield;
  }
  const condition = basic.reduce((sum, k) => sum + diagonal[k] * matrix[k * size + k], 0);
  // A support with other columns than the basic ones may have pivots as small as `SUSPECT`.
  let error = EVALUATION_ERROR * (condition + size + (suspects.length && 1 / SUSPECT));
  if (!(error < MAX_ERROR)) return undefined;
  const values = new Float64Array(size).map((_, i) =>
    basic.reduce((sum, k) => sum - matrix[i * size + k] * linear[k], 0)
  );
  let decrease = basic.reduce((sum, k) => sum - linear[k] * values[k] / 2, 0);

  const pivoted = { indices, basic, matrix, size };
  const collinear = new Set(suspects);
  const residuals: Residual[] = [];
  for (const k of suspects) {
    const residual = residualOf(selection, pivoted, k, residuals);
    if (residual.length > residual.rounding) residuals.push(residual);
    else {
      // The objective is unbounded along the dependence, unless its linear costs cancel.

      const circuit = circuitOf(residual, pivoted);
      const costs = circuit.map((index) => selection.costs[index] * residual.direction[index]);
      const derivative = costs.reduce((sum, cost) => sum + cost, 0);
      if (
        costs.some(Boolean) &&
        costs.every((cost) => Math.abs(derivative) > EVALUATION_ERROR * Math.abs(cost))
      ) return undefined;
      for (const index of circuit) collinear.add(index);
    }
    yield;
  }
  if (residuals.length && rows.length) return undefined;
  for (const { direction, entries, length, rounding } of residuals) {
    const derivative = dotProduct(entries, selection.offsets) +
      dotProduct(direction, selection.costs);
    const step = -derivative / length ** 2;
    decrease -= step * derivative / 2;
    addScaled(values, 0, direction, n, step);
    for (const k of basic) addScaled(matrix, k * size, direction, n, direction[k] / length ** 2);
    error += EVALUATION_ERROR / ROW_ROUNDING * rounding / length;
  }
  for (const k of residuals.length ? basic : []) {
    if (diagonal[k] * matrix[k * size + k] * SUSPECT > 1) collinear.add(k);
  }
  const isInRows = [...collinear].some((k) => rows.some(({ coefficients }) => coefficients[k]));
  if (isInRows || !(error < MAX_ERROR)) return undefined;
  return { inverse: matrix, values, decrease, error, collinear, hasSuspects: suspects.length > 0 };
}
