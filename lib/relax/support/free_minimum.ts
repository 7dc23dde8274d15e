/**
 * The minimum of a selection with all its variables free, and the inverse of its Hessian. Most columns
 * are pivoted in the Gram matrix. One that leaves a suspect pivot is taken from the data: it is either
 * dependent, or its residual adds a term of rank one to the inverse.
 */
import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addScaled, dotOf } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR, ROW_ROUNDING } from "../../base/tolerances.ts";
import { circuitOf, type Residual, residualOf, SUSPECT } from "./dependence.ts";
import type { Selection } from "./selection.ts";
import { borderedMatrix } from "./support_qp.ts";

/** With a larger relative error, the inverse has too few digits to close a node. */
const WORST_ERROR = 1e-5;

/** Its arrays go by coordinate: the places, and then the rows. */
export interface FreeMinimum {
  readonly inverse: Float64Array;
  readonly values: Float64Array;
  /** How far the minimum lies below the objective at 0. */
  readonly fall: number;
  /** The share of a rise or a fall that rounding may have made. */
  readonly error: number;
  /** The places that others can stand in for, or so nearly that their entries of the inverse are of no use. */
  readonly entangled: ReadonlySet<number>;
  /** Whether any pivot was suspect, so that those of a support may be too. */
  readonly hasSuspects: boolean;
}

/** Nothing if rows or a linear cost tell entangled columns apart, or digits are too few. */
export function* freeMinimum(selection: Selection): Task<FreeMinimum | undefined> {
  const { size: n, rows, linear, diagonal } = selection;
  const size = n + rows.length;
  const places = Array.from(diagonal.keys());
  const matrix = borderedMatrix(selection, places, new Float64Array(size * size));
  const basic: number[] = [];
  const suspects: number[] = [];
  for (const k of places) {
    const isBasic = matrix[k * size + k] > SUSPECT * diagonal[k];
    (isBasic ? basic : suspects).push(k);
    if (isBasic) pivotOn(matrix, size, k);
    selection.work += size * size / 2;
    if (size > 100) yield;
  }
  const condition = basic.reduce((sum, k) => sum + diagonal[k] * matrix[k * size + k], 0);
  // The condition of the basic columns says nothing of a support with others, whose pivots go down to the suspect.
  let error = EVALUATION_ERROR * (condition + size + (suspects.length && 1 / SUSPECT));
  if (!(error < WORST_ERROR)) return undefined;
  const values = new Float64Array(size).map((_, i) =>
    basic.reduce((sum, k) => sum - matrix[i * size + k] * linear[k], 0)
  );
  let fall = basic.reduce((sum, k) => sum - linear[k] * values[k] / 2, 0);

  const pivoted = { places, basic, matrix, size };
  const entangled = new Set(suspects);
  const residuals: Residual[] = [];
  for (const k of suspects) {
    const residual = residualOf(selection, pivoted, k, residuals);
    if (residual.length > residual.rounding) residuals.push(residual);
    else {
      const circuit = circuitOf(residual, pivoted);
      const costs = circuit.map((place) => selection.costs[place] * residual.direction[place]);
      const slope = costs.reduce((sum, cost) => sum + cost, 0);
      if (
        costs.some(Boolean) &&
        costs.every((cost) => Math.abs(slope) > EVALUATION_ERROR * Math.abs(cost))
      ) return undefined;
      for (const place of circuit) entangled.add(place);
    }
    yield;
  }
  if (residuals.length && rows.length) return undefined;
  for (const { direction, entries, length, rounding } of residuals) {
    const slope = dotOf(entries, selection.offsets) + dotOf(direction, selection.costs);
    const step = -slope / length ** 2;
    fall -= step * slope / 2;
    addScaled(values, 0, direction, n, step);
    for (const k of basic) addScaled(matrix, k * size, direction, n, direction[k] / length ** 2);
    error += EVALUATION_ERROR / ROW_ROUNDING * rounding / length;
  }
  for (const k of residuals.length ? basic : []) {
    if (diagonal[k] * matrix[k * size + k] * SUSPECT > 1) entangled.add(k);
  }
  const isToldApart = [...entangled].some((k) => rows.some(({ coefficients }) => coefficients[k]));
  if (isToldApart || !(error < WORST_ERROR)) return undefined;
  return { inverse: matrix, values, fall, error, entangled, hasSuspects: suspects.length > 0 };
}
