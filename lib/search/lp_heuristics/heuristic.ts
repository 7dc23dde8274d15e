import type { Task } from "../../base/task.ts";
import type { Region } from "../../problem/problem.ts";

/** What a heuristic of the branch and cut is. `branch_and_cut/point_finder.ts` lists them, and shares out the work. */

export interface Heuristic {
  /** For the steps that it finds. */
  readonly name: string;
  /**
   * Whether it runs after the first relaxation, so that even a short time limit ends with a good
   * point. One that runs while it pays starts from the best point, and has another turn before the cuts.
   */
  readonly early?: "once" | "while it pays";
  /** How often it runs at the root, after the cuts. */
  readonly rootRuns: number;
  /** The same while there is no point. One that has this then runs in the tree too, whatever its share. */
  readonly urgentRuns?: number;
  /** The share that it keeps in the tree, however narrow the gap is. At 0 it runs there only while there is no incumbent. */
  readonly share: number;
  /** What a run costs at the least. It waits until it has earned that. */
  readonly leastWork?: number;
  /** Whether it solves the workspace's own LP, which must then be solved again. */
  readonly usesLp: boolean;
  /**
   * Starts from a fractional point, and leaves the bounds and the basis as they were. `around` holds
   * everywhere in the tree. Returns the work that it did outside the workspace, or nothing if it saw no point in trying.
   */
  run(budget: number, around: Region): Task<number | undefined>;
}

/** A root relaxation that takes this much work is slow. */
export const SLOW_ROOT = 3e7;
