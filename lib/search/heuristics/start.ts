import type { Task } from "../../expr/task.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Wording } from "../../problem/prepare/convexity.ts";
import { until } from "../clock.ts";
import { type Context, type Search, sideContext } from "../context.ts";
import { applyLimits } from "../node/open_nodes.ts";

export interface Start {
  /** NaN for each variable that is left open. */
  readonly values: Float64Array;
  warn(message: string): void;
}

const NODES_TO_COMPLETE = 5000;
const NODES_TO_IMPROVE = 200;
/** The main search goes on from the point, so it need only be roughly the best. */
const START_GAP = 1e-3;

/** Offers a first point, after a short search for the variables that it leaves open. */
export function* useStart(
  { problem, incumbents, trace }: Context,
  { values: start, warn }: Start,
  wording: Wording,
  makeSearch: (context: Context) => Search,
): Task<void> {
  if (!start.some(Number.isNaN)) {
    if (!Number.isNaN(incumbents.offer(start))) return;
    const { judge, checker } = incumbents;
    const broken = judge
      ? judge.checker.brokenAsWritten(judge.written(checker.restored(start)))
      : checker.brokenAsWritten(start);
    const fault = broken
      ? `breaks ${wording.place(broken.constraint)}`
      : "lies outside the objective's domain";
    warn(`The start ${fault}, so it was not used as it is.`);
    if (problem.domains.every(isDiscrete)) return;
  }
  const [lower, upper] = [problem.lower.slice(), problem.upper.slice()];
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
  if (side.incumbents.best) incumbents.offer(side.incumbents.best.values);
  else warn("No feasible point was found that completes the start, so it was not used.");
}
