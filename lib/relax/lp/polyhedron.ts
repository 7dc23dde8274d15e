/** Each LP is scaled by the sizes in its box. A vertex is returned only if it is seen to satisfy the rows. */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import { FEASIBILITY, UPDATE_NOISE } from "../../base/tolerances.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import { clamp } from "../../problem/domain.ts";
import type { PolyhedronOf } from "../../presolve/rule.ts";
import { activityOf } from "../../presolve/rows/rows.ts";
import { DualSimplex } from "./dual_simplex.ts";

export const polyhedronOf: PolyhedronOf = (rows, size) =>
  function* (form, box) {
    const units = Float64Array.from({ length: size }, (_, j) => {
      const width = box.upper[j] - box.lower[j];
      return width < WIDEST_UNIT ? powerOfTwoNear(width) : 1;
    });
    const scaled = ({ ids, coefficients }: Pick<Affine, "ids" | "coefficients">) =>
      coefficients.map((coefficient, k) => coefficient * units[ids[k]]);
    const costUnit = powerOfTwoNear(largestCoefficient({ coefficients: scaled(form) }));
    const cost = new Float64Array(size);
    scaled(form).forEach((coefficient, k) => cost[form.ids[k]] = coefficient / costUnit);
    const [lower, upper] = [box.lower, box.upper].map((ends) =>
      units.map((unit, j) => ends[j] / unit)
    );
    const lp = new DualSimplex(
      cost,
      lower,
      upper,
      rows.map((row) => ({ ...row, coefficients: scaled(row) })),
    );
    lp.tolerance = UPDATE_NOISE;
    let status;
    while ((status = yield* lp.solve(Infinity)) === "optimal" && lp.strideOn());
    const point = units.map((unit, j) => clamp(unit * lp.values[j], box.lower[j], box.upper[j]));
    const holds = (row: LinearRow): boolean => {
      const { least: value, size: magnitude } = activityOf(row, { lower: point, upper: point });
      return Math.max(row.lower - value, value - row.upper) <=
        FEASIBILITY * (magnitude + largestCoefficient(row));
    };
    return {
      bound: lp.bound * costUnit,
      point: status === "optimal" && rows.every(holds) ? point : undefined,
    };
  };

/** A wider range is a stand-in for no bound, and says nothing of the variable's unit. */
const WIDEST_UNIT = 1e11;
