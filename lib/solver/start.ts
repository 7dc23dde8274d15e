import type { Task } from "../base/task.ts";
import { type Context, sideContext } from "../incumbents/context.ts";
import { isDiscrete } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";
import { checkerOf, Postsolve } from "../presolve/pipeline/postsolve.ts";
import type { Wording } from "../presolve/rule.ts";
import { until } from "../runtime/clock.ts";
import { applyLimits } from "../search/open_nodes.ts";
import type { Search } from "../search/search.ts";

export interface Start {
  /** NaN for each variable that is left open. */
  readonly values: Float64Array;
  warn(message: string): void;
}

const NODES_TO_COMPLETE = 5000;
const NODES_TO_IMPROVE = 200;
/** The main search goes on from the point, so it need only be roughly the best. */
const START_GAP = 1e-3;

/**
 * Offers a first point, after a short search for the variables that it leaves open. `problem` is the
 * prepared one, since later steps may rule out the choices that the start makes.
 */
export function* useStart(
  { incumbents, trace }: Context,
  problem: Problem,
  { values, warn }: Start,
  wording: Wording,
  makeSearch: (context: Context) => Search,
): Task<void> {
  const { postsolve } = incumbents;
  const start = new Postsolve(problem).pointForth(values);
  if (!start.some(Number.isNaN)) {
    const own = postsolve.pointForth(values);
    if (!Number.isNaN(incumbents.offer(own))) return;
    const inModel = postsolve.pointBack(own);
    // A start that only the lazy callback objects to has no fault that a warning could name.
    if (incumbents.lazy && postsolve.accepts(inModel)) return;
    const broken = postsolve.model.conditions[checkerOf(postsolve.model).firstBroken(inModel)];
    const fault = broken
      ? `breaks ${wording.place(broken.constraint)}`
      : "lies outside the objective's domain";
    warn(`The start ${fault}, so it was not used as it is.`);
    if (problem.domains.every(isDiscrete)) return;
  }
  const lower = problem.lower.slice();
  const upper = problem.upper.slice();
  const limits = Array.from(start).flatMap((value, j) =>
    Number.isNaN(value) || !isDiscrete(problem.domains[j]) ? [] : [j, value, value]
  );
  if (!limits.length) return;
  const side = sideContext({ ...problem, lower, upper }, { count: 1, gap: START_GAP });
  if (applyLimits({ bound: -Infinity, limits }, lower, upper)) {
    yield* until(
      makeSearch(side).run(),
      () => side.trace.stats.nodes >= (side.incumbents.best ? NODES_TO_IMPROVE : NODES_TO_COMPLETE),
    );
  }
  trace.addCounts(side.trace.stats);
  const { best } = side.incumbents;
  if (best) {
    incumbents.offer(postsolve.pointForth(side.incumbents.postsolve.pointBack(best.values)));
  } else warn("No feasible point was found that completes the start, so it was not used.");
}
