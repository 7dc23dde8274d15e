/** Searches a problem within a smaller box, with lexcut itself and a budget of work. This is the sub-MIP of a primal heuristic. */
import type { Task } from "../../base/task.ts";
import { MIXED_GAP } from "../../base/tolerances.ts";
import { SubproblemIncumbents } from "../../incumbents/subproblem.ts";
import { mayRestrict, restrict } from "../../presolve/rules/restriction.ts";
import { keeping } from "../../problem/column_map.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { Trace } from "../../problem/record/trace.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { runUntil } from "../../runtime/clock.ts";
import { type HeuristicSite, shortSearchWork, sizeOf } from "./heuristic.ts";

/** How the search of a subproblem went. */
export interface SubproblemOutcome {
  /** Whether it ended within its budget, so that the box holds no better point. */
  readonly isFinished: boolean;
  /** The share of its budget that it used. */
  readonly budgetUsed: number;
  /** How much it lowered the incumbent's objective. */
  readonly gain: number;
}

/**
 * Searches a box of the problem, with `budgetFactor` times the usual budget. Better points go to the
 * site's incumbents as they are found, and `counter.work` grows as the search goes.
 */
export function* searchSubproblem(
  site: HeuristicSite,
  problem: Problem,
  box: Region,
  counter: { work: number },
  budgetFactor = 1,
): Task<SubproblemOutcome> {
  const { subproblemStartWork, setupWorkPerSize } = problem.settings.heuristics;
  const region = { lower: box.lower.slice(), upper: box.upper.slice() };
  // Where the fixed variables cannot be removed, only the bounds change.
  const part = mayRestrict(problem) ? restrict(problem, region) : {
    problem: { ...problem, ...region },
    map: keeping(Array.from(region.lower.keys()), region.lower),
  };
  // The subproblem has a dual bound of its own, since what it prunes says nothing of the whole.
  const incumbents = new SubproblemIncumbents(part, site.incumbents, new DualBound(), true, {
    count: 1,
    gap: MIXED_GAP,
  });
  let gain = 0;
  incumbents.onImprove = () => {
    const before = site.incumbents.best;
    incumbents.flushToParent();
    if (before) gain += before.objective - site.incumbents.best!.objective;
  };
  const search = site.searchOf({ problem: part.problem, incumbents, trace: new Trace(1) });
  const budget = budgetFactor * shortSearchWork(part.problem);
  counter.work += subproblemStartWork + setupWorkPerSize * sizeOf(part.problem);
  const startWork = counter.work;
  const isFinished = yield* runUntil(search.run(), () => {
    counter.work = startWork + search.work;
    return search.work > budget;
  });
  return { isFinished, budgetUsed: search.work / budget, gain };
}
