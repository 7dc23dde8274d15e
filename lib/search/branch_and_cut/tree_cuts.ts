/**
 * Rounds of integer cuts at the nodes of a tree. The cuts are derived from the root's bounds, so they
 * are globally valid. They slow every later node, so they are few and short, and the share of the
 * work that they get follows how often a round succeeds.
 */
import type { Task } from "../../base/task.ts";
import { IntegerCuts } from "../../cuts/integer_cuts.ts";
import type { Region } from "../../problem/problem.ts";
import { NODE_EFFORT, NONZERO_WORK } from "../../relax/polyhedral/relaxation.ts";
import { WorkAllowance } from "../node/work_allowance.ts";
import type { Workspace } from "../node/workspace.ts";

/** The separation at the nodes of one tree. */
export class TreeCuts {
  private readonly separator: IntegerCuts;
  private readonly allowance: WorkAllowance;

  constructor(private readonly workspace: Workspace) {
    this.separator = new IntegerCuts(workspace.relaxation);
    this.allowance = new WorkAllowance(workspace, 0);
  }

  /** Whether the next fractional node should get a round. With no gap to close, success cannot be judged. */
  isDue(): boolean {
    return this.workspace.cutoff < Infinity && this.allowance.remaining > 0;
  }

  /** Runs one round at a fractional node. True if it changed the LP. */
  *separate(rootBox: Region): Task<boolean> {
    const { workspace } = this;
    const { relaxation, settings } = workspace;
    const { lp } = relaxation;
    const objective = relaxation.objective;
    const startWork = workspace.work;
    // The separators do not count their passes over the matrix.
    lp.lu.work += NONZERO_WORK * lp.rows.starts[lp.rows.count];
    const { maxNodeCuts, maxNodeCutLength, minGapClosed } = settings;
    const count = yield* this.separator.separate(rootBox, maxNodeCuts, maxNodeCutLength);
    const isPruned = count > 0 && (yield* workspace.relax(NODE_EFFORT)) === "pruned";
    const hasGained =
      relaxation.objective - objective > minGapClosed * (workspace.cutoff - objective);
    this.allowance.record(workspace.work - startWork, isPruned || hasGained);
    return count > 0;
  }
}
