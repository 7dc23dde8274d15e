/** A point that costs no relaxation and owes nothing to the chain, so that even the shortest limit ends with one. */
import type { Task } from "../../base/task.ts";
import { type Formulation, nearestToZero } from "../../problem/problem.ts";
import { WayBack } from "../../reduce/chain/way_back.ts";
import { until } from "../../runtime/clock.ts";
import type { Point } from "../incumbents/pool.ts";
import { Annealer, type Made } from "../local/annealing.ts";

/** The local search may take this much work for each node, variable and condition. */
const WORK_PER_LINE = 1000;

/** Tries the point nearest to 0 and the corners, and then a short local search. The objective lacks its constant. */
export function* guessAsWritten(written: Formulation, made: Made): Task<Point | undefined> {
  const { nodes, domains, lower, upper, conditions } = written;
  if (lower.some((low, j) => low > upper[j])) return undefined;
  const { checker } = new WayBack(written);
  const judged = (values: Float64Array): Point | undefined => {
    const objective = checker.judge(values);
    return Number.isNaN(objective) ? undefined : { objective, values };
  };
  const zero = nearestToZero(written);
  const corners = [lower, upper].map((ends) =>
    ends.map((end, j) => Number.isFinite(end) ? end : zero[j])
  );
  for (const values of [zero, ...corners]) {
    yield;
    const point = judged(values);
    if (point) return point;
  }
  const annealer = yield* Annealer.of(written, made);
  const run = annealer.run(WORK_PER_LINE * (nodes.length + domains.length + conditions.length));
  yield* until(run, () => annealer.bestObjective < Infinity);
  return annealer.bestObjective < Infinity ? judged(annealer.best) : undefined;
}
