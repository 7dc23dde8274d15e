import { largestWeight } from "../../expr/graph/affine.ts";
import { clamp } from "../../problem/domain.ts";
import type { PolyhedronOf } from "../../problem/prepare/polyhedron.ts";
import { DualSimplex } from "./dual_simplex.ts";

export const polyhedronOf: PolyhedronOf = (rows, size) =>
  function* (form, box) {
    const unit = 2 ** Math.round(Math.log2(largestWeight(form) || 1));
    const cost = new Float64Array(size);
    form.ids.forEach((j, k) => cost[j] = form.weights[k] / unit);
    const lp = new DualSimplex(
      cost,
      Float64Array.from(box.lower),
      Float64Array.from(box.upper),
      rows,
    );
    let status;
    while ((status = yield* lp.solve(Infinity)) === "optimal" && lp.strideOn());
    const point = lp.z.map((value, j) => clamp(value, box.lower[j], box.upper[j]));
    return { bound: lp.bound * unit, point: status === "optimal" ? point : undefined };
  };
