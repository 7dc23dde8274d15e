/** Decides when the plain tree has had its chance, and the root should be strengthened. */
import type { Workspace } from "../node/workspace.ts";
import type { TreeSearch } from "./tree_search.ts";

/** A tree with less than this share left is nearly done. */
export const NEARLY_DONE = 0.3;
/** It then goes on, for up to this many times its budget, while less than this share of the root's gap is left. */
const OVERRUN = 4;
const NEARLY_CLOSED = 0.4;
/** From this share of its budget on, it ends if it has a point, and yet this share of itself and of the gap is left. */
const FIRST_LOOK = 0.15;
const BARELY_BEGUN = 0.9;
const WIDE_OPEN = 0.7;
/** A smaller tree says too little for that: its first plunges leave nearly all open. */
const TELLING_NODES = 250;

export class PlainBudget {
  /** The count of nodes at which the tree is next looked at. */
  private nextLook = 0;

  /** It may not overrun while other threads wait for the strengthened tree. */
  constructor(private readonly mayOverrun: boolean) {}

  isSpent({ queue, nodes }: TreeSearch, workspace: Workspace, rootBound: number): boolean {
    const { work, cutoff, program: { cost, rows } } = workspace;
    const budget = workspace.program.settings.tree.plainWork +
      workspace.program.settings.tree.plainWorkPerLine * (cost.length + rows.length);
    // The look below takes as long as the queue is.
    if (work < FIRST_LOOK * budget || nodes < this.nextLook) return false;
    this.nextLook = nodes + (queue.size >> 4);
    const left = queue.shareLeft(cutoff);
    const open = (cutoff - queue.leastBound()) / (cutoff - rootBound);
    if (work < budget) {
      return nodes > TELLING_NODES && cutoff < Infinity && left > BARELY_BEGUN && open > WIDE_OPEN;
    }
    return !this.mayOverrun || work > OVERRUN * budget || left > NEARLY_DONE ||
      open > NEARLY_CLOSED;
  }
}
