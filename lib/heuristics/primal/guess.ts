/**
 * The guess: a primal heuristic that looks for any feasible point without solving a relaxation, so that
 * even a short time limit ends with one. It tries a few trivial points, and then a short local search.
 */
import { SETUP_WORK } from "../../base/budgets.ts";
import { valueOf } from "../../problem/column_map.ts";
import type { Task } from "../../base/task.ts";
import { constant, isLinear } from "../../expr/graph/affine.ts";
import type { Point } from "../../incumbents/pool.ts";
import { checkerOf } from "../../presolve/pipeline/postsolve.ts";
import { ceilIn, clamp, floorIn, isDiscrete } from "../../problem/domain.ts";
import { type Formulation, nearestToZero } from "../../problem/problem.ts";
import { runUntil } from "../../runtime/clock.ts";
import { Annealer, type HeuristicCache } from "../annealing/annealing.ts";
import { type PrimalHeuristic, shortSearchWork, sizeOf } from "./heuristic.ts";

/** The guess does all its work in `start`, and leaves no subsolver to run. */
export const GUESS: PrimalHeuristic = {
  name: "guess",
  delay({ problem }) {
    const { heuristics, scheduler } = problem.settings;
    const delay = shortSearchWork(problem);
    // Without discrete variables the first relaxation is the answer, and a guess seldom comes sooner.
    if (!problem.domains.some(isDiscrete)) return scheduler.heuristicDelay + delay;
    return sizeOf(problem) < heuristics.largeSize ? delay : 0;
  },
  *start({ localSearchInput, incumbents, trace }) {
    const { formulation, cache, pointForth } = localSearchInput;
    if (incumbents.best || cache.hasGuessed) return undefined;
    const phase = trace.enterPhase("heuristics");
    const point = yield* guessPoint(formulation, cache);
    trace.source = "guess";
    // The point is held in reserve and sets no cutoff, since the LP heuristics try hardest while there is none.
    if (point) incumbents.offerWithoutCutoff(pointForth(point.values));
    trace.enterPhase(phase);
    return undefined;
  },
};

/** A point that the checker accepts, if one is quickly found. Its objective lacks the constant. */
export function* guessPoint(model: Formulation, cache: HeuristicCache): Task<Point | undefined> {
  const { lower, upper, objective } = model;
  if (lower.some((low, j) => low > upper[j])) return undefined;
  cache.hasGuessed = true;
  const checker = checkerOf(model);
  const ifFeasible = (values: Float64Array): Point | undefined => {
    const objective = checker.feasibleValue(values);
    return Number.isNaN(objective) ? undefined : { objective, values };
  };
  const zero = nearestToZero(model);
  const corners = [lower, upper].map((bounds) =>
    bounds.map((bound, j) => Number.isFinite(bound) ? bound : zero[j])
  );
  for (const values of [zero, ...corners]) {
    yield;
    const point = ifFeasible(values);
    if (point) return point;
  }
  const spread = isLinear(objective) ? undefined : ifFeasible(spreadOverRows(model, zero));
  if (spread) return spread;
  // Any point will do, and compiling a large nonlinear objective would take most of the time.
  const annealer = yield* isLinear(objective)
    ? Annealer.of(model, cache)
    : Annealer.of({ ...model, objective: constant(0) }, {});
  const size = model.domains.length + model.conditions.length;
  const run = annealer.run(SETUP_WORK * size);
  yield* runUntil(run, () => annealer.bestObjective < Infinity);
  return annealer.bestObjective < Infinity ? ifFeasible(annealer.bestPoint()) : undefined;
}

/** Repairs each linear row in turn, by giving each of its variables an equal part of what is still missing. */
function spreadOverRows(model: Formulation, start: Float64Array): Float64Array {
  const { domains, lower, upper } = model;
  const x = start.slice();
  for (const row of model.conditions) {
    if (!isLinear(row.sum)) continue;
    const { ids, coefficients } = row.sum;
    const activity = valueOf(row.sum, x);
    let missing = clamp(activity, row.lower, row.upper) - activity;
    for (let k = 0; missing && k < ids.length; k++) {
      const j = ids[k];
      const step = missing / (ids.length - k) / coefficients[k];
      const round = step > 0 ? ceilIn : floorIn;
      const value = clamp(round(domains[j], x[j] + step), lower[j], upper[j]);
      missing -= coefficients[k] * (value - x[j]);
      x[j] = value;
    }
  }
  return x;
}
