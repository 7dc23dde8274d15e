/**
 * A depth-first search by propagation alone, for a nonconvex program with no incumbent, whose LP may be
 * too far from any feasible point to be a guide. It tries each discrete column nearest to 0 first, as
 * most of a design's choices are, and each run takes the columns in a new random order.
 */
import { seededRandom, shuffled } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { clamp, nearestIn, nextIn } from "../../problem/domain.ts";
import type { Workspace } from "../node/workspace.ts";
import type { LpHeuristic } from "./heuristic.ts";
import { completeFixedPoint } from "./rounding.ts";

export function propagationSearch(workspace: Workspace): LpHeuristic {
  const random = seededRandom(5);
  const { discrete, envelopes } = workspace.relaxation;
  return {
    name: "propagation",
    rootRuns: 0,
    urgentRuns: envelopes && 1,
    share: 0,
    usesLp: true,
    *run(budget) {
      if (!workspace.lacksIncumbent) return undefined;
      const mark = workspace.box.trail.length;
      const sideWork = yield* search(workspace, shuffled(Array.from(discrete), random), budget);
      workspace.box.undo(mark);
      return sideWork;
    },
  };
}

/** Returns the work done outside the workspace, whose bounds the caller must undo. */
function* search(workspace: Workspace, order: readonly number[], budget: number): Task<number> {
  const { box, program: { domains } } = workspace;
  const maxWork = workspace.work + budget;
  /** The fixings whose other values are yet to be tried, each with the length of the trail before it. */
  const decisions: { column: number; value: number; mark: number }[] = [];
  let sideWork = 0;
  while (workspace.lacksIncumbent && workspace.work + sideWork < maxWork) {
    const column = order.find((j) => box.lower[j] < box.upper[j]);
    let isFeasible = false;
    if (column === undefined) sideWork += yield* completeFixedPoint(workspace);
    else {
      const value = clamp(nearestIn(domains[column], 0), box.lower[column], box.upper[column]);
      decisions.push({ column, value, mark: box.trail.length });
      box.work += order.length;
      isFeasible = workspace.narrow(column, value, value);
    }
    while (!isFeasible) {
      const last = decisions.pop();
      if (!last) return sideWork;
      box.undo(last.mark);
      const { column, value } = last;
      isFeasible = value < box.upper[column]
        ? workspace.narrow(column, nextIn(domains[column], value, 1), Infinity)
        : workspace.narrow(column, -Infinity, nextIn(domains[column], value, -1));
    }
    yield;
  }
  return sideWork;
}
