/**
 * Defines the feasibility tolerance of each variable: how far it may be from a point that satisfies
 * a row exactly. The checker multiplies these distances by a row's gradient.
 *
 * Claim: shifting a variable far from 0 does not widen its tolerance beyond what its range and the
 * constants beside it allow, and small data narrow the tolerance.
 *
 * Argument: the tolerance is a fixed fraction of the variable's unit, which is the smaller of its
 * range and the constants that it is compared with. The unit is then kept between 1 and the
 * variable's absolute value. A discrete variable has no tolerance.
 */
import { VARIABLE_TOLERANCE } from "../base/tolerances.ts";
import type { VariableTolerance } from "../expr/calculus/logic_tape.ts";
import type { Affine } from "../expr/graph/affine.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import { type Formulation, limitOf, type Space } from "../problem/problem.ts";

/** Domains and bounds, and if they are known, the sums in which the variables appear. */
type Model = Space & Partial<Pick<Formulation, "nodes" | "conditions">>;

/** The function that gives the tolerance of variable j at a value. */
export function variableTolerances(model: Model): VariableTolerance {
  let units: Float64Array | undefined;
  return (j, value) => {
    if (isDiscrete(model.domains[j])) return 0;
    units ??= variableUnits(model);
    const size = Math.abs(value);
    // The lower clamp keeps a tiny constant from demanding more digits than the value has.
    return VARIABLE_TOLERANCE * clamp(units[j], Math.min(size, 1), Math.max(size, 1));
  };
}

/**
 * The unit of each variable: the width of its range, or if that is less, the smallest absolute
 * value at which its term equals the non-zero constant of a row or of a function's argument.
 */
export function variableUnits({ lower, upper, nodes = [], conditions = [] }: Model): Float64Array {
  const units = lower.map((low, j) => upper[j] - low);
  const visit = ({ ids, coefficients }: Affine, constant: number): void => {
    // The ids of a sum ascend, so its variables come before its nodes.
    for (let k = 0; constant !== 0 && ids[k] < FIRST_NODE; k++) {
      units[ids[k]] = Math.min(units[ids[k]], Math.abs(constant / coefficients[k]));
    }
  };
  for (const { args } of nodes) for (const arg of args) visit(arg, arg.constant);
  for (const row of conditions) visit(row.sum, row.sum.constant - limitOf(row));
  return units;
}
