/**
 * The interface of a primal heuristic that starts from a fractional LP solution of the branch and
 * cut. `branch_and_cut/lp_heuristic_runner.ts` lists these heuristics, and shares out the work among them.
 */
import type { Task } from "../../base/task.ts";
import type { Region } from "../../problem/problem.ts";
import type { Workspace } from "../node/workspace.ts";

/** A heuristic. It offers what it finds through its workspace. */
export interface LpHeuristic {
  /** The source that the result names for the incumbents that it finds. */
  readonly name: string;
  /** The least work that a run takes. In the tree it waits until its share has grown to that much. */
  readonly minWork?: number;
  /** Whether it changes the workspace's own LP, which the caller must then solve again. */
  readonly usesLp: boolean;
  /**
   * Runs for about `budget` work, and leaves the bounds and the basis as they were. `rootBox` has the
   * global bounds. Returns the work that it did outside the workspace, or undefined if it declined to run.
   */
  run(budget: number, rootBox: Region): Task<number | undefined>;
}

/** Whether the root has taken so long that its cuts and a tree would keep a good point waiting. */
export function hasSlowRoot({ work, settings }: Workspace): boolean {
  return work > settings.cheapWork;
}

/** Whether the incumbent is so near the LP's objective that a rough heuristic is unlikely to beat it. */
export function hasNarrowGap({ cutoff, relaxation, program }: Workspace): boolean {
  return cutoff - relaxation.objective < program.settings.scheduler.wideGap * Math.abs(cutoff);
}
