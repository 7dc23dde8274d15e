/**
 * The loop of integer cuts at the root: separate, solve the LP again, and stop when the bound
 * stalls. Cuts slow every node, so they are withdrawn again if they close little of the gap.
 */
import { MAX_SLOW_PASSES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import { IntegerCuts } from "../../cuts/integer_cuts.ts";
import type { StoredBasis } from "../../relax/polyhedral/cut_pool.ts";
import {
  type Effort,
  type RelaxationStatus,
  ROOT_EFFORT,
} from "../../relax/polyhedral/relaxation.ts";
import type { Workspace } from "../node/workspace.ts";

/** After a round of integer cuts, the nonlinear terms get only a few rounds of tangent cuts. */
const CUT_EFFORT: Effort = { ...ROOT_EFFORT, minRounds: 0, maxRounds: 2 };

/** The integer cuts of one root, and what they have gained. */
export class RootCuts {
  /** The LP's basis and objective before the first round. */
  private before?: { basis: StoredBasis; objective: number };
  /** How much all the rounds have raised the LP's objective. */
  private gain = 0;

  constructor(private readonly workspace: Workspace) {}

  /** Runs the rounds. The LP must be solved and fractional, and is left solved. */
  *separate(): Task<RelaxationStatus> {
    const { workspace } = this;
    const { relaxation, settings } = workspace;
    const { pool } = relaxation;
    const separator = new IntegerCuts(relaxation);
    const firstObjective = relaxation.objective;
    const startWork = workspace.work;
    this.before = { basis: pool.store(), objective: firstObjective };
    let verdict: RelaxationStatus = "fractional";
    let stalledRounds = 0;
    let totalCount = 0;
    for (let round = 0; verdict === "fractional" && round < MAX_SLOW_PASSES; round++) {
      const previousObjective = relaxation.objective;
      const count = yield* separator.separate(workspace.box);
      if (!count) break;
      verdict = yield* workspace.relax(CUT_EFFORT);
      // Slack cuts leave the LP, and the next round brings back those that are violated again.
      pool.purge(0, 0);
      this.gain = relaxation.objective - firstObjective;
      totalCount += count;

      const isCostly = workspace.work - startWork >= settings.cheapWork;
      const minGain = this.minGain(isCostly) + DISCRETE_GAP * Math.abs(firstObjective);
      // In a model of many like parts, the bound moves only once all of them are cut. So a round
      // that is at least half full does not stall, until there is a cut for each row and column.
      const isFull = count >= workspace.program.settings.cuts.maxPerRound / 2 &&
        totalCount < workspace.size;
      if (isFull || relaxation.objective - previousObjective > minGain) stalledRounds = 0;
      else stalledRounds++;
      // Costly rounds are allowed one stall fewer.
      if (stalledRounds + Number(isCostly) >= settings.maxStalledRounds) break;
    }
    return verdict;
  }

  /**
   * Takes the cuts out of the LP unless they have closed enough of the gap. It is called after the
   * root's heuristics, when the gap is better known. With no incumbent the cuts stay.
   */
  withdrawIfWeak(): void {
    const { cutoff, relaxation, settings } = this.workspace;
    const { basis, objective } = this.before!;
    const gapClosed = this.gain / (cutoff - objective);
    if (cutoff < Infinity && gapClosed < settings.minGapClosed) relaxation.pool.revert(basis);
  }

  /** What a round must gain: a share of the gain so far, and for a costly round also of the gap. */
  private minGain(isCostly: boolean): number {
    const { cutoff, relaxation, settings } = this.workspace;
    const gap = Math.min(cutoff - relaxation.objective, Math.abs(relaxation.objective) || Infinity);
    return settings.minCutGain * Math.max(this.gain, isCostly && gap < Infinity ? gap : 0);
  }
}
