/**
 * Minimises a linear form over linear rows and a box, as presolve does to bound sums and big-M
 * constants. Each call scales the LP by the widths of the box, and solves it from scratch.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, UPDATE_NOISE } from "../../base/tolerances.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { clamp } from "../../problem/domain.ts";
import type { LpMinimum, PolyhedronOf } from "../../presolve/rule.ts";
import { activityOf } from "../../presolve/rows/rows.ts";
import { DualSimplex } from "./dual_simplex.ts";

/** A range wider than this is a stand-in for no bound, and says nothing of the variable's unit. */
const MAX_UNIT = 1e11;

/**
 * The minimiser for some rows in `size` variables. Its bound is certified, and leaves out the
 * form's constant. It gives a vertex only if that is seen to satisfy the unscaled rows.
 */
export const polyhedronOf: PolyhedronOf = (rows, size) => (form, box) =>
  minimise(form, rows, box, size);

function* minimise(
  form: Affine,
  rows: readonly LinearRow[],
  box: Box,
  size: number,
): Task<LpMinimum> {
  const units = Float64Array.from({ length: size }, (_, j) => {
    const width = box.upper[j] - box.lower[j];
    return width < MAX_UNIT ? powerOfTwoNear(width) : 1;
  });
  const scaled = ({ ids, coefficients }: Affine | LinearRow): number[] =>
    coefficients.map((coefficient, k) => coefficient * units[ids[k]]);
  const costUnit = powerOfTwoNear(largestCoefficient({ coefficients: scaled(form) }));
  const cost = new Float64Array(size);
  scaled(form).forEach((coefficient, k) => cost[form.ids[k]] = coefficient / costUnit);
  const lp = new DualSimplex(
    cost,
    units.map((unit, j) => box.lower[j] / unit),
    units.map((unit, j) => box.upper[j] / unit),
    rows.map((row) => ({ ...row, coefficients: scaled(row) })),
  );
  lp.tolerance = UPDATE_NOISE;
  let status = yield* lp.solve(Infinity);
  while (status === "optimal" && lp.relaxArtificialBounds()) status = yield* lp.solve(Infinity);
  const point = units.map((unit, j) => clamp(unit * lp.values[j], box.lower[j], box.upper[j]));
  const isVertex = status === "optimal" && rows.every((row) => isSatisfied(row, point));
  return { bound: lp.bound * costUnit, point: isVertex ? point : undefined };
}

function isSatisfied(row: LinearRow, point: Float64Array): boolean {
  const { min: activity, size } = activityOf(row, { lower: point, upper: point });
  const violation = Math.max(row.lower - activity, activity - row.upper);
  return violation <= FEASIBILITY * (size + largestCoefficient(row));
}
