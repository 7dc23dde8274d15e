/**
 * The feasibility tolerance, as a distance: how far each continuous variable may be from a point
 * that meets a row exactly. It is a share of the variable's unit, which is the least of its value,
 * its range and the constants that it stands beside. So a variable's distance from 0 buys nothing.
 */
import { CONTINUOUS_PLAY } from "../base/tolerances.ts";
import type { Play } from "../expr/calculus/logic_tape.ts";
import type { Affine } from "../expr/graph/affine.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import { type Formulation, limitOf, type Space } from "../problem/problem.ts";

type Model = Space & Partial<Pick<Formulation, "nodes" | "conditions">>;

export function playIn(model: Model): Play {
  let units: Float64Array | undefined;
  return (j, value) => {
    if (isDiscrete(model.domains[j])) return 0;
    units ??= unitsIn(model);
    const size = Math.abs(value);
    // Between its value and 1 the unit is the data's, so that neither a value of 0 nor a tiny constant leaves no play.
    return CONTINUOUS_PLAY * clamp(units[j], Math.min(size, 1), Math.max(size, 1));
  };
}

/** By variable: the width of its range, or if less, the least value at which it offsets the constant of a sum. */
export function unitsIn({ lower, upper, nodes = [], conditions = [] }: Model): Float64Array {
  const units = lower.map((low, j) => upper[j] - low);
  const visit = ({ ids, coefficients }: Affine, constant: number): void => {
    for (let k = 0; constant !== 0 && ids[k] < FIRST_NODE; k++) {
      units[ids[k]] = Math.min(units[ids[k]], Math.abs(constant / coefficients[k]));
    }
  };
  for (const { args } of nodes) for (const arg of args) visit(arg, arg.constant);
  for (const row of conditions) visit(row.sum, row.sum.constant - limitOf(row));
  return units;
}
