/**
 * The interfaces of a search, which every engine and method implements. A search runs as a task, and
 * offers its solutions to the incumbents of its context. It may be dropped at any `yield`, and must
 * then still give a valid dual bound and list of open regions.
 */
import type { Task } from "../base/task.ts";
import type { Region } from "../problem/problem.ts";
import type { OpenNode } from "./open_nodes.ts";
import type { SharedRoot } from "./shared_root.ts";

/** A search that can report its dual bound. */
export interface Search {
  /** Searches until no region is open. */
  run(): Task<void>;
  /** The smallest dual bound of the open regions, or Infinity if there is none. */
  openBound(): number;
}

/** A search whose open regions can be listed and exchanged, as checkpoints and threads need. */
export interface NodeSearch extends Search {
  /** The arithmetic done so far. The scheduler counts this and not time, so that a run repeats exactly. */
  readonly work: number;
  /** Whether it is still at its root or its first incumbent. Its regions are best not shared out yet, or that work is repeated. */
  readonly isRampingUp: boolean;
  /** The share of its tree that is still open, if it can tell. */
  openWeight?(): number;
  /** Every region that is still to be searched. */
  frontier(): OpenNode[];
  /** Gives up its open regions, and takes others. Cuts, pseudocosts and other learnt data stay. */
  replace(open: OpenNode[]): void;
  /** Its solved root, for other threads to start from. Undefined until the root is finished. */
  sharedRoot?(): SharedRoot | undefined;
}

/**
 * Finishes a leaf that the relaxation cannot prune, and records its dual bound. `box` fixes all
 * discrete variables, `x` is the relaxation's point, and `bound` is the dual bound so far.
 */
export type LeafSolver = (box: Region, x: Float64Array, bound: number) => Task<void>;

/** The warning for an objective that improves as a variable diverges. `name` is empty if the variable is not the user's. */
export function divergenceWarning(name: string, isUpwards: boolean): string {
  if (!name) {
    return "The objective keeps improving without limit, so no best point is attained. Give the variables bounds.";
  }
  return `The objective keeps improving as ${name} ${isUpwards ? "rises" : "falls"} without ` +
    `limit, so no best point is attained. Give ${name} a ${isUpwards ? "max" : "min"}.`;
}
