/**
 * Decides when the first tree of a branch and cut, which has no integer cuts, has had its chance,
 * so that the root should be strengthened. The tree has a budget of work that grows with the program's
 * size, and is given up once the work that it still needs is estimated to exceed that budget.
 */
import type { Workspace } from "../node/workspace.ts";
import type { TreeSearch } from "./tree_search.ts";

/** The stopping rule of one first tree. */
export class FirstTreeBudget {
  /** The work up to which the tree may go on, by the last estimate. Each estimate scans all open nodes. */
  private maxWork = 0;

  /** `mayOverrun` is false while other threads wait for the strengthened root. */
  constructor(private readonly mayOverrun: boolean) {}

  /** Whether the tree should stop. It is asked before each node. */
  isSpent({ queue, nodeCount }: TreeSearch, workspace: Workspace, rootBound: number): boolean {
    const { work, cutoff, settings } = workspace;
    const budget = settings.firstTreeWork + settings.firstTreeWorkPerSize * workspace.size;
    if (work < budget && nodeCount < settings.minFirstTreeNodes) return false;
    if (work >= budget && !this.mayOverrun) return true;
    if (work < this.maxWork) return false;
    // The share that is left is the mean of two estimates: the tree's open weight, and its open gap.
    // Without a cutoff the quotient is NaN, and all of the gap counts as open.
    const openGap = (cutoff - queue.minBound()) / (cutoff - rootBound);
    const left = (queue.openWeight(cutoff) + (Number.isNaN(openGap) ? 1 : openGap)) / 2;
    // At the pace so far, the rest of the tree takes work · left / (1 - left).
    this.maxWork = budget * (1 - left) / left;
    return !(work < this.maxWork);
  }
}
