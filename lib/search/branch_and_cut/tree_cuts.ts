import type { Task } from "../../base/task.ts";
import type { Region } from "../../problem/problem.ts";
import type { IntegerCuts } from "../../cuts/integer_cuts.ts";
import { NODE_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import type { Workspace } from "../node/workspace.ts";

/** Integer cuts at the nodes of a tree. They are made within the root's bounds, so they hold everywhere, and leave the LP when idle. */

/** Separation gets this share of the work if all its rounds have paid, and only that share if half or fewer have. Cuts slow every node below. */
const SHARE = 0.4;
const LEAST_SHARE = 0.002;
/** A round pays if it closes this share of the node's gap. */
const LEAST_GAIN = 0.5;
/** A round costs this much for each entry of the LP, beside what the families count. */
const WORK_PER_ENTRY = 10;
/** It may add so many cuts, of this length. */
const MOST_CUTS = 20;
const LONGEST = 30;

export class TreeCuts {
  private work = 0;
  private rounds = 0;
  private successes = 0;

  constructor(private readonly workspace: Workspace, private readonly cuts: IntegerCuts) {}

  isDue(): boolean {
    const rate = (this.successes + 0.5) / (this.rounds + 1);
    return this.workspace.cutoff < Infinity &&
      this.work < (LEAST_SHARE + SHARE * Math.max(0, 2 * rate - 1)) * this.workspace.work;
  }

  /** At a fractional node. True if it changed the LP. */
  *atNode(rootBox: Region): Task<boolean> {
    const { workspace, workspace: { relaxation, relaxation: { lp, level } } } = this;
    const started = workspace.work;
    lp.lu.work += WORK_PER_ENTRY * lp.rows.starts[lp.rows.count];
    const count = yield* this.cuts.separate(rootBox, MOST_CUTS, LONGEST);
    const verdict = count ? yield* workspace.relax(NODE_EFFORT) : undefined;
    this.rounds++;
    this.successes += Number(
      verdict === "closed" || relaxation.level - level > LEAST_GAIN * (workspace.cutoff - level),
    );
    this.work += workspace.work - started;
    return count > 0;
  }
}
