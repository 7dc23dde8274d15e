/**
 * Certified dual bounds at an iterate of the interior point method. Each nonlinear constraint is
 * replaced by its tangent, which only relaxes it. The Lagrangian is then linear, and `Certificate`
 * minimises it over the columns' bounds, so the iterate need be neither feasible nor optimal.
 * Bounds are in the units of the program's `cost`.
 */
import { dotProduct } from "../../algebra/dense/vectors.ts";
import type { Jacobian } from "../../algebra/sparse/ordering.ts";
import { REFINEMENT_STEPS } from "../../base/budgets.ts";
import { CONVERGED } from "../../base/tolerances.ts";
import { type Certificate, FLAT_HORIZON } from "../../proof/certificate.ts";
import type { PrimalDual } from "./primal_dual.ts";

/**
 * The bound from the iterate's own multipliers. It must follow `evaluate` and precede `factor`,
 * which overwrites some tangents.
 */
export function lagrangianBound(iterate: PrimalDual, certificate: Certificate): number {
  const { smooth, z, multipliers } = iterate;
  const { values } = smooth;
  const { cost, lower, upper } = smooth.program;
  const { reducedCosts, sizes } = certificate;
  let value = dotProduct(cost, z);
  let magnitude = 0;
  reducedCosts.set(cost);
  sizes.set(cost.map(Math.abs));
  for (let i = 0; i < smooth.constraintCount; i++) {
    const y = multipliers[i];
    value += y * values[i];
    magnitude += Math.abs(y * values[i]);
    addRow(certificate, smooth, i, y);
  }
  // `sizes` now holds, for each column, all the terms in the objective and the constraints.
  for (let j = 0; j < z.length; j++) magnitude += 2 * sizes[j] * Math.abs(z[j]);
  certificate.value = value;
  certificate.magnitude = magnitude;
  return certificate.minimum(z, lower, upper);
}

/**
 * Improves on `lagrangianBound`, once the iterate has been factored. The multipliers leave each
 * column a small reduced cost, which ruins the bound if the column's range is wide. Solves with the
 * Newton system correct the multipliers, and the points of tangency, until those reduced costs are
 * gone.
 *
 * The energy E of a correction is its squared length in the metric of that system. The correction
 * costs the bound at most E + √(E·gap), and its product with the constraints' values. `gap` is the
 * estimated duality gap, and `size` the size of the objective. Returns -Infinity if no correction
 * is valid.
 */
export function refinedBound(
  iterate: PrimalDual,
  certificate: Certificate,
  gap: number,
  size: number,
): number {
  const { smooth, system, z, multipliers, boundColumns, boundSigns } = iterate;
  const { constraintCount, equationCount, firstInequality, values } = smooth;
  const { lower, upper } = smooth.program;
  const { reducedCosts, value } = certificate;
  const n = z.length;
  // At an exact optimum, a column's reduced cost would be the multiplier of its bound.
  const wanted = new Float64Array(n);
  boundColumns.forEach((j, k) => wanted[j] -= boundSigns[k] * multipliers[constraintCount + k]);
  // These three are indexed as the Newton system is: by column, and then by row of the Jacobian.
  const rhs = new Float64Array(system.diagonal.length);
  const step = new Float64Array(rhs.length);
  const correction = new Float64Array(rhs.length);
  let bound = -Infinity;
  for (let round = 0; round < REFINEMENT_STEPS; round++) {
    for (let j = 0; j < n; j++) {
      const distance = reducedCosts[j] > 0 ? z[j] - lower[j] : upper[j] - z[j];
      rhs[j] = reducedCosts[j] !== 0 && distance > FLAT_HORIZON ? wanted[j] - reducedCosts[j] : 0;
    }
    if (!rhs.some(Boolean)) break;
    system.solve(rhs, step);
    let energy = 0;
    // The part of the energy that moves points of tangency, which is Newton's decrement.
    let decrement = 0;
    let residualCost = 0;
    for (let i = 0; i < values.length; i++) {
      const change = step[n + i];
      correction[n + i] += change;
      const total = correction[n + i];
      addRow(certificate, smooth, i, change);
      // The multiplier of an inequality must not turn negative.
      if (i >= firstInequality && i < constraintCount && total < -multipliers[i]) return bound;
      if (i >= constraintCount) decrement += total * total;
      if (i >= equationCount) energy -= system.diagonal[n + i] * total * total;
      residualCost += Math.abs(total * values[i]);
    }
    // A tangent follows the Hessian only for a short way, and a cone's multiplier must stay inside
    // it.
    if (!(decrement <= CONVERGED * size)) break;
    if (!(smooth.cones.readStep(correction, correction.subarray(n)).dual < 1)) break;
    certificate.value = value - residualCost - energy - Math.sqrt(energy * gap);
    bound = Math.max(bound, certificate.minimum(z, lower, upper));
  }
  return bound;
}

/** Adds a multiple of row i of the Jacobian to the reduced costs. */
function addRow(
  { reducedCosts, sizes }: Certificate,
  { starts, ids, coefficients }: Jacobian,
  i: number,
  multiple: number,
): void {
  for (let e = starts[i]; e < starts[i + 1]; e++) {
    const part = multiple * coefficients[e];
    reducedCosts[ids[e]] += part;
    sizes[ids[e]] += Math.abs(part);
  }
}
