import { done } from "../../base/task.ts";
import { UPDATE_NOISE } from "../../base/tolerances.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { bareObjective, type Formulation } from "../../problem/problem.ts";
import type { Reduction } from "../rule.ts";

/** Bounds the objective by interval arithmetic, so that no bound is ever worse than that. */
export const RANGES_STEP: Reduction = {
  name: "ranges",
  keeps: "points",
  apply(problem) {
    const floor = intervalFloor(problem);
    if (floor === -Infinity) return done(undefined);
    return done({ formulation: { ...problem, floor }, note: "the objective has a floor" });
  },
};

/** No point has a lower objective, its constant aside. */
export function intervalFloor(formulation: Formulation): number {
  const { nodes, lower, upper } = formulation;
  const { constant, ids, coefficients } = bareObjective(formulation);
  const ranges = new Ranges(nodes, formulation);
  let floor = constant;
  let size = Math.abs(constant);
  for (let k = 0; k < ids.length && floor > -Infinity; k++) {
    const [low, high] = ids[k] < FIRST_NODE
      ? [lower[ids[k]], upper[ids[k]]]
      : ranges.ofNode(ids[k]);
    const least = coefficients[k] * (coefficients[k] > 0 ? low : high);
    floor += least;
    size += Math.abs(least);
  }
  return Number.isFinite(floor) ? floor - UPDATE_NOISE * size : -Infinity;
}
