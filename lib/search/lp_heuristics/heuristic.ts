/**
 * The interface of a primal heuristic that starts from a fractional LP solution of the branch and
 * cut. `branch_and_cut/lp_heuristic_runner.ts` lists these heuristics, and shares out the work among them.
 */
import type { Task } from "../../base/task.ts";
import type { Region } from "../../problem/problem.ts";
import type { Workspace } from "../node/workspace.ts";

/** A heuristic, and when it wants to run. It offers what it finds through its workspace. */
export interface LpHeuristic {
  /** The source that the result names for the incumbents that it finds. */
  readonly name: string;
  /**
   * Set if it runs right after the first relaxation, so that even a short time limit ends with a good
   * solution. With "while it pays" it repeats while it improves the incumbent, and again before the cuts.
   */
  readonly early?: "once" | "while it pays";
  /** How often it runs at the root, after the cuts. */
  readonly rootRuns: number;
  /** Replaces `rootRuns` while there is no incumbent. If set, it then runs in the tree too, whatever its share. */
  readonly urgentRuns?: number;
  /** The share of the work that it keeps in the tree, however narrow the gap is. At 0 only `urgentRuns` lets it run there. */
  readonly share: number;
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

/** Whether the root's LP has been slow. Heuristics then run before the cuts, and spare LPs. */
export function isSlow({ work, settings }: Workspace): boolean {
  return work > settings.cheapWork;
}

/** Whether the incumbent is so near the LP's objective that a rough heuristic is unlikely to beat it. */
export function hasNarrowGap({ cutoff, relaxation, program }: Workspace): boolean {
  return cutoff - relaxation.objective < program.settings.scheduler.wideGap * Math.abs(cutoff);
}
