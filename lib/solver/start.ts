/**
 * Turns a start, which may be partial or infeasible, into a first incumbent. If the start cannot be
 * used as it is, its discrete values are fixed, and a short search chooses the other variables.
 */
import type { Task } from "../base/task.ts";
import type { SearchFactory } from "../explain/ray_check.ts";
import { auxiliaryContext, type Context } from "../incumbents/context.ts";
import { checkerOf, Postsolve } from "../presolve/pipeline/postsolve.ts";
import type { Wording } from "../presolve/rule.ts";
import { isDiscrete } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";
import { runUntil } from "../runtime/clock.ts";
import { applyLimits } from "../search/open_nodes.ts";

/** A point from which a solve begins: the user's own, or the result of an earlier solve. */
export interface Start {
  /** NaN for each variable that has no value. */
  readonly values: Float64Array;
  /** Reports why the start could not be used. */
  warn(message: string): void;
}

/**
 * Offers a start to the incumbents of `context`. It is completed in `prepared`, the problem before
 * the reductions of presolve, since those may rule out the start's discrete values.
 */
export function* useStart(
  { incumbents, trace }: Context,
  prepared: Problem,
  { values, warn }: Start,
  wording: Wording,
  makeSearch: SearchFactory,
): Task<void> {
  const { postsolve } = incumbents;
  const start = new Postsolve(prepared).pointForth(values);
  if (!start.some(Number.isNaN)) {
    const presolved = postsolve.pointForth(values);
    if (!Number.isNaN(incumbents.offer(presolved))) return;
    const inModel = postsolve.pointBack(presolved);
    // A start that only the lazy callback objects to has no fault that a warning could name.
    if (incumbents.lazy && postsolve.accepts(inModel)) return;
    const violated = postsolve.model.conditions[checkerOf(postsolve.model).firstViolated(inModel)];
    const fault = violated
      ? `breaks ${wording.place(violated.constraint)}`
      : "lies outside the objective's domain";
    warn(`The start ${fault}, so it was not used as it is.`);
    if (prepared.domains.every(isDiscrete)) return;
  }
  // As in an open node, the fixings are triples: variable, lower bound, upper bound.
  const limits = Array.from(start).flatMap((value, j) =>
    Number.isNaN(value) || !isDiscrete(prepared.domains[j]) ? [] : [j, value, value]
  );
  if (!limits.length) return;
  const lower = prepared.lower.slice();
  const upper = prepared.upper.slice();
  const { explain: { auxiliaryNodes }, tree: { minFirstTreeNodes } } = prepared.settings;
  const completion = auxiliaryContext({ ...prepared, lower, upper }, { count: 1 });
  const { stats } = completion.trace;
  if (applyLimits({ bound: -Infinity, limits }, lower, upper)) {
    yield* runUntil(
      makeSearch(completion).run(),
      () => stats.nodes >= (completion.incumbents.best ? minFirstTreeNodes : auxiliaryNodes),
    );
  }
  trace.addCounts(stats);
  const { best } = completion.incumbents;
  if (!best) {
    return warn("No feasible point was found that completes the start, so it was not used.");
  }
  incumbents.offer(postsolve.pointForth(completion.incumbents.postsolve.pointBack(best.values)));
}
