/**
 * Corrects the multipliers of a linearisation for the distance from its point to the optimum. A
 * point whose objective is within 1e-6 may still have a gradient that is off by 1e-3. One Newton
 * step on the binding rows removes that error (Nocedal and Wright, 2006, section 18.1):
 *
 *     [ H  A' ] [  step   ]   [ −reduced costs ]
 *     [ A  0  ] [ −change ] = [  slacks        ]
 *
 * H is only the diagonal of the Lagrangian's Hessian. For a separable model that is all of it, and
 * for any other the result is a weighted least squares estimate of the multipliers.
 */
import { QuasiDefinite } from "../algebra/sparse/ldl.ts";
import { MAX_OPTIONAL_WORK } from "../base/budgets.ts";
import { finish } from "../base/task.ts";
import { MIN_PIVOT } from "../base/tolerances.ts";
import type { ScaledModel } from "./scaled_model.ts";

/** The optimum of a scaled local model within a trust region. */
export interface Vertex {
  /** By column: its distance from the point of linearisation. */
  readonly step: Float64Array;
  readonly reducedCosts: Float64Array;
  /** By row. */
  readonly multipliers: Float64Array;
  /** The violation that the LP may have left in a row or a bound. */
  readonly tolerance: number;
}

/**
 * By row: what to add to the vertex's multiplier. `isHeld` says which columns their own bounds
 * hold. Nothing if the model is linear, or the step is too costly or too long to trust.
 */
export function multiplierCorrection(
  model: ScaledModel,
  { step, reducedCosts, multipliers }: Vertex,
  isHeld: (column: number) => boolean,
): Float64Array | undefined {
  const hessian = model.hessianDiagonal(multipliers);
  const largest = hessian.reduce((max, entry) => Math.max(max, entry), 0);
  if (!largest) return undefined;
  const n = hessian.length;
  const binding = Array.from(multipliers.keys()).filter((i) => multipliers[i]);
  const rhs = new Float64Array(n + binding.length);
  for (let j = 0; j < n; j++) rhs[j] = isHeld(j) ? 0 : -reducedCosts[j];
  const starts = [0];
  const ids: number[] = [];
  const coefficients: number[] = [];
  for (const [position, i] of binding.entries()) {
    const row = model.rows[i];
    rhs[n + position] = (multipliers[i] > 0 ? row.lower : row.upper) + row.shift;
    for (const [k, j] of row.ids.entries()) {
      if (isHeld(j)) rhs[n + position] -= row.coefficients[k] * step[j];
      else {
        ids.push(j);
        coefficients.push(row.coefficients[k]);
      }
    }
    starts.push(ids.length);
  }
  const system = finish(QuasiDefinite.of(n, {
    starts: Int32Array.from(starts),
    ids: Int32Array.from(ids),
    coefficients: Float64Array.from(coefficients),
  }, MAX_OPTIONAL_WORK));
  if (!system) return undefined;
  system.diagonal.set(hessian.map((entry) => entry || MIN_PIVOT * Math.min(1, largest)));
  finish(system.factor());
  const solution = new Float64Array(rhs.length);
  system.solve(rhs, solution);
  if (!model.columns.every(({ radius }, j) => Math.abs(solution[j]) <= radius)) return undefined;
  const changes = new Float64Array(multipliers.length);
  for (const [position, i] of binding.entries()) {
    const change = -solution[n + position];
    // A multiplier that would change its sign belongs to a row that does not bind after all.
    const isReleased = model.rows[i].lower < model.rows[i].upper && change / multipliers[i] < -1;
    changes[i] = isReleased ? -multipliers[i] : change;
  }
  return changes;
}
