/**
 * The presolve rule that bounds the objective by interval arithmetic over the variables' bounds.
 */
import { done } from "../../base/task.ts";
import { UPDATE_NOISE } from "../../base/tolerances.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { type Formulation, objectiveWithoutConstant, type Problem } from "../../problem/problem.ts";
import type { PresolveRule } from "../rule.ts";

/** Sets `objectiveLowerBound`, so that even a search that stops at once reports a dual bound. */
export const RANGES_RULE: PresolveRule = {
  name: "ranges",
  keeps: "points",
  apply(problem) {
    const objectiveLowerBound = intervalLowerBound(problem);
    if (objectiveLowerBound === -Infinity) return done(undefined);
    const formulation: Problem = { ...problem, objectiveLowerBound };
    return done({ formulation, note: "the objective has a floor" });
  },
};

/** A lower bound on the objective without its constant, less rounding. It may be -Infinity. */
export function intervalLowerBound(formulation: Formulation): number {
  const { nodes, lower, upper } = formulation;
  const { constant, ids, coefficients } = objectiveWithoutConstant(formulation);
  const ranges = new Ranges(nodes, formulation);
  let floor = constant;
  let size = Math.abs(constant);
  for (let k = 0; k < ids.length && floor > -Infinity; k++) {
    const id = ids[k];
    const [low, high] = id < FIRST_NODE ? [lower[id], upper[id]] : ranges.ofNode(id);
    const min = coefficients[k] * (coefficients[k] > 0 ? low : high);
    floor += min;
    size += Math.abs(min);
  }
  return Number.isFinite(floor) ? floor - UPDATE_NOISE * size : -Infinity;
}
