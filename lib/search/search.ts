import type { Task } from "../base/task.ts";
import type { Region } from "../problem/problem.ts";
import type { OpenNode } from "./open_nodes.ts";
import type { SharedRoot } from "./shared_root.ts";

/** One method's search. It may be dropped at any pause, and then still answers for its state. */
export interface Search {
  run(): Task<void>;
  /** The least bound of the regions not yet searched. */
  openBound(): number;
}

/** A search whose open regions can be listed and exchanged, as checkpoints and threads need. */
export interface NodeSearch extends Search {
  /** Arithmetic done so far. Turns count this and not time, so that a run repeats exactly. */
  readonly work: number;
  /** Whether it is busy with work that is best not interrupted, as it would be done again. */
  readonly isSeekingPoint: boolean;
  /** Every region that is still to be searched. */
  frontier(): OpenNode[];
  /** Gives up the regions held, and takes others. What has been learnt stays. */
  replace(open: OpenNode[]): void;
  /** Some of the regions that it has just listed, with their `fixings`, for another thread. */
  withFixings?(open: OpenNode[]): OpenNode[];
  /** Its root, if that was costly and is done. */
  sharedRoot?(): SharedRoot | undefined;
}

/** Ends a leaf whose minimum the relaxation's bound cannot reach. */
export type LeafSolver = (box: Region, x: Float64Array, bound: number) => Task<void>;

export function runawayWarning(name: string, isUpwards: boolean): string {
  if (!name) {
    return "The objective keeps improving without limit, so no best point is attained. Give the variables bounds.";
  }
  return `The objective keeps improving as ${name} ${isUpwards ? "rises" : "falls"} without ` +
    `limit, so no best point is attained. Give ${name} a ${isUpwards ? "max" : "min"}.`;
}
