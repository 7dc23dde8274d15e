import { keeping } from "../../problem/column_map.ts";
import type { Task } from "../../base/task.ts";
import { extentOf, type Problem, type Region } from "../../problem/problem.ts";
import { Trace } from "../../problem/record/trace.ts";
import { mayRestrict, restrict } from "../../presolve/rules/restriction.ts";
import { until } from "../../runtime/clock.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { PartIncumbents } from "../../incumbents/part.ts";
import type { HeuristicSite } from "./heuristic.ts";

/** One search may take this much work, and this much for each line. */
export const LEAST_BUDGET = 1e7;
const BUDGET_PER_LINE = 1e4;
/** Starting a part's search takes this much work that it does not count, and this much for each line. */
const PART_WORK = 3e5;
const PART_WORK_PER_LINE = 500;
const PART_GAP = 1e-5;

export interface PartOutcome {
  readonly isDone: boolean;
  /** The share of its budget that it took. */
  readonly spent: number;
  readonly gain: number;
}

/** Lets lexcut itself search a box of the problem, with `scale` times the usual budget. The points are handed over, and the work is added to `tally`. */
export function* searchPart(
  site: HeuristicSite,
  problem: Problem,
  box: Region,
  tally: { work: number },
  scale = 1,
): Task<PartOutcome> {
  const { incumbents: whole } = site;
  const region = { lower: box.lower.slice(), upper: box.upper.slice() };
  const part = mayRestrict(problem) ? restrict(problem, region) : {
    problem: { ...problem, ...region },
    map: keeping(Array.from(region.lower.keys()), region.lower),
  };
  const incumbents = new PartIncumbents(part, whole, new DualBound(), true, {
    count: 1,
    gap: PART_GAP,
  });
  let gain = 0;
  incumbents.onImprove = () => {
    const before = whole.best;
    incumbents.handOver();
    if (before) gain += before.objective - whole.best!.objective;
  };
  const search = site.searchOf({ problem: part.problem, incumbents, trace: new Trace(1) });
  const { variables, rows } = extentOf(part.problem);
  const budget = (LEAST_BUDGET + BUDGET_PER_LINE * (variables + rows)) * scale;
  const started = tally.work += PART_WORK + PART_WORK_PER_LINE * (variables + rows);
  const isDone = yield* until(
    search.run(),
    () => (tally.work = started + search.work) > started + budget,
  );
  return { isDone, spent: search.work / budget, gain };
}
