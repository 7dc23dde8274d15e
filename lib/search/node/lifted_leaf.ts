import type { Task } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import { type Context, sideContext } from "../../points/context.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { majorant, type Problem, type Region } from "../../problem/problem.ts";
import type { Search } from "../search.ts";

const MOST_ROUNDS = 40;

/** Whether secants leave a gap that blocking the discrete variables cannot close. */
export function hasContinuousLifts({ cost, curved, domains }: Problem): boolean {
  return [cost, ...curved].some(({ lifts }) =>
    lifts.some(({ variable }) => !isDiscrete(domains[variable]))
  );
}

/**
 * Finishes a leaf of a slightly indefinite model, from its relaxed point. Each round solves the
 * convex model that is exact at the last point. Returns the objective at which that settles, which
 * is the leaf's minimum on the assumption of convexity, or NaN.
 */
export function* settleLiftedLeaf(
  { problem, incumbents, trace }: Context,
  { lower, upper }: Region,
  start: Float64Array,
  makeSearch: (context: Context) => Search,
): Task<number> {
  for (let round = 0, x = start, last = Infinity; round < MOST_ROUNDS; round++) {
    const [cost, ...curved] = [problem.cost, ...problem.curved].map((fn) => majorant(fn, x));
    const side = sideContext({
      ...problem,
      lower: lower.slice(),
      upper: upper.slice(),
      cost,
      curved,
    }, { count: 1 });
    yield* makeSearch(side).run();
    trace.addCounts(side.trace.stats);
    const { best } = side.incumbents;
    if (!best) break;
    incumbents.offer(x = best.values);
    if (last - best.objective <= DISCRETE_GAP * Math.abs(best.objective)) {
      return Math.min(last, best.objective);
    }
    last = best.objective;
  }
  return NaN;
}
