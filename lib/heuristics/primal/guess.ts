/** A point that costs no relaxation, so that even the shortest limit ends with one. */
import { type PrimalHeuristic, sizeOf } from "./heuristic.ts";
import type { Task } from "../../base/task.ts";
import { constant, isLinear } from "../../expr/graph/affine.ts";
import { ceilIn, clamp, floorIn, isDiscrete } from "../../problem/domain.ts";
import { type Formulation, nearestToZero } from "../../problem/problem.ts";
import { valueOf } from "../../problem/program.ts";
import { checkerOf } from "../../presolve/pipeline/postsolve.ts";
import { until } from "../../runtime/clock.ts";
import type { Point } from "../../incumbents/pool.ts";
import { Annealer, type Made } from "../annealing/annealing.ts";

/** The local search may take this much work, and this much for each variable and condition. */
const LEAST_WORK = 2e4;
const WORK_PER_LINE = 1000;
/** After this share of that, it gives up unless it is down to this share of the broken conditions, or to a few. */
const LOOK = 0.25;
const FEW_BROKEN = 50;

/** It does all its work as it starts. */
export const GUESS: PrimalHeuristic = {
  name: "guess",
  delay({ problem }) {
    const { guessDelay, guessDelayPerSize, largeSize } = problem.settings.heuristics;
    const { heuristicDelay } = problem.settings.scheduler;
    const size = sizeOf(problem);
    // Without discrete variables the first relaxation is the answer, and a guess seldom comes sooner.
    if (!problem.domains.some(isDiscrete)) return heuristicDelay + guessDelayPerSize * size;
    return size < largeSize ? guessDelay + guessDelayPerSize * size : 0;
  },
  *start({ view, incumbents, trace }) {
    if (incumbents.best || view.made.hasGuessed) return undefined;
    const phase = trace.enter("heuristics");
    const point = yield* guessPoint(view.formulation, view.made);
    trace.source = "guess";
    // A guess sets no cutoff, since the LP heuristics are keenest while there is none.
    if (point) incumbents.hold(view.pointForth(point.values));
    trace.enter(phase);
    return undefined;
  },
};

/** Tries the point nearest to 0, the corners and an even spread, and then a short local search. The objective lacks its constant. */
export function* guessPoint(written: Formulation, made: Made): Task<Point | undefined> {
  const { domains, lower, upper, conditions } = written;
  if (lower.some((low, j) => low > upper[j])) return undefined;
  made.hasGuessed = true;
  const checker = checkerOf(written);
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
  const spread = !isLinear(written.objective) && judged(spreadOverRows(written, zero));
  if (spread) return spread;
  // Any point will do, and laying out the terms of a large objective would take most of the time.
  const annealer = yield* isLinear(written.objective)
    ? Annealer.of(written, made)
    : Annealer.of({ ...written, objective: constant(0) }, {});
  const work = LEAST_WORK + WORK_PER_LINE * (domains.length + conditions.length);
  const lookAt = annealer.work + LOOK * work;
  const most = FEW_BROKEN + LOOK * annealer.brokenCount;
  yield* until(
    annealer.run(work),
    () =>
      annealer.bestObjective < Infinity || annealer.work > lookAt && annealer.brokenCount > most,
  );
  return annealer.bestObjective < Infinity ? judged(annealer.point()) : undefined;
}

/** Mends each linear row in turn, by giving each of its variables an equal part of what is still missing. */
function spreadOverRows(
  { conditions, domains, lower, upper }: Formulation,
  from: Float64Array,
): Float64Array {
  const x = from.slice();
  for (const { sum, sum: { ids, coefficients }, lower: least, upper: most } of conditions) {
    const value = isLinear(sum) ? valueOf(sum, x) : NaN;
    let missing = clamp(value, least, most) - value;
    for (let k = 0; missing && k < ids.length; k++) {
      const j = ids[k];
      const step = missing / (ids.length - k) / coefficients[k];
      const moved = clamp(
        (step > 0 ? ceilIn : floorIn)(domains[j], x[j] + step),
        lower[j],
        upper[j],
      );
      missing -= coefficients[k] * (moved - x[j]);
      x[j] = moved;
    }
  }
  return x;
}
