/**
 * Runs the primal heuristics that need a node's LP. At the root each runs as often as it declares. In
 * the tree they share the work with the tree itself, by the same score as under the scheduler.
 */
import { BRIEF_WORK, ITEM_WORK, MAX_PASSES } from "../../base/budgets.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { postsolvePoint } from "../../problem/program.ts";
import type { Region } from "../../problem/problem.ts";
import { NODE_EFFORT, type RelaxationStatus } from "../../relax/polyhedral/relaxation.ts";
import { type Account, type Claimant, WorkShares } from "../../scheduler/work_shares.ts";
import { Diver } from "../lp_heuristics/diving.ts";
import { isSlow, type LpHeuristic } from "../lp_heuristics/heuristic.ts";
import { Pump } from "../lp_heuristics/pump.ts";
import {
  fixAndPropagateRounding,
  roundedByLocks,
  simpleRounding,
} from "../lp_heuristics/rounding.ts";
import type { Workspace } from "../node/workspace.ts";
import { cornerSearch, neighbourhoodSearch } from "./neighbourhood.ts";

/** Every heuristic of the branch and cut, in the order in which they run at the root. */
const HEURISTICS: ((workspace: Workspace) => LpHeuristic)[] = [
  simpleRounding,
  (workspace) => fixAndPropagateRounding(workspace, 0.5),
  (workspace) => fixAndPropagateRounding(workspace, 0),
  (workspace) => neighbourhoodSearch(workspace, "once"),
  (workspace) => neighbourhoodSearch(workspace, "while it pays"),
  (workspace) => new Diver(workspace),
  (workspace) => new Pump(workspace),
  cornerSearch,
  (workspace) => neighbourhoodSearch(workspace),
];

interface Entry {
  readonly heuristic: LpHeuristic;
  readonly account: Account;
}

export class LpHeuristicRunner {
  private readonly shares: WorkShares;
  private readonly entries: Entry[];
  /** The account of the tree and its root. */
  private readonly tree: Account;
  /** The workspace's work that has been charged to some account. */
  private charged = 0;

  constructor(
    private readonly workspace: Workspace,
    tree: Pick<Claimant, "openBound" | "openWeight">,
  ) {
    this.shares = new WorkShares(workspace.context);
    this.tree = this.shares.open({
      ...tree,
      minShare: workspace.program.settings.scheduler.rootShare,
    });
    this.entries = HEURISTICS.map((make) => {
      const heuristic = make(workspace);
      const account = this.shares.open({
        get minShare() {
          return heuristic.share;
        },
        warmUpWork: BRIEF_WORK,
        get isReady() {
          const isUrgent = heuristic.urgentRuns !== undefined && workspace.lacksIncumbent;
          return heuristic.share > 0 || isUrgent;
        },
      });
      return { heuristic, account };
    });
    // A nonlinear root may take long to converge, so its first fractional point is rounded at once.
    workspace.relaxation.onFirstFractional = () => {
      const { program, context } = workspace;
      if (context.incumbents.best || !program.atoms.length) return;
      const z = roundedByLocks(workspace);
      if (z) context.incumbents.offerWithoutCutoff(postsolvePoint(program, z));
    };
  }

  /** After the first relaxation: runs those that declare themselves `early`, and the urgent ones if there is no incumbent. */
  atFirstRelaxation(): Task<RelaxationStatus> {
    const { workspace } = this;
    return this.runAtRoot(({ early, urgentRuns }) => {
      const hasIncumbent = !workspace.lacksIncumbent;
      if (early === "while it pays" && hasIncumbent) return MAX_PASSES;
      // Behind a slow root, cuts and a tree would keep a first point waiting for long.
      const isUrgent = urgentRuns !== undefined && !hasIncumbent && isSlow(workspace);
      return Number(early === "once" || isUrgent);
    });
  }

  beforeCuts(): Task<RelaxationStatus> {
    return this.runAtRoot(({ early }) => early === "while it pays" ? MAX_PASSES : 0);
  }

  /** After the root's cuts. */
  afterCuts(): Task<RelaxationStatus> {
    return this.runAtRoot(({ rootRuns, urgentRuns = rootRuns }) =>
      this.workspace.lacksIncumbent ? urgentRuns : rootRuns
    );
  }

  /** Whether some heuristic has earned a run. It is asked at each fractional node. */
  isDue(): boolean {
    if (this.workspace.work > this.charged + WORK_PER_PAUSE) this.charge(this.tree);
    return this.entries.some(hasEarnedRun);
  }

  /** At a fractional node. True if it used the LP. */
  *atNode(rootBox: Region): Task<boolean> {
    const budget = this.budgetAt(this.workspace.program.settings.scheduler.nodeHeuristicBudget);
    // The costliest go first, as they are due least often. One that uses the LP loses the node's point, which the rest need.
    for (const entry of this.entries.toReversed()) {
      if (!hasEarnedRun(entry)) continue;
      if ((yield* this.run(entry, budget, rootBox)) && entry.heuristic.usesLp) return true;
    }
    return false;
  }

  /** The work that one run may take, given the share of the work so far that it may take beside an incumbent. */
  private budgetAt(share: number): number {
    const { lacksIncumbent, work, program } = this.workspace;
    const { urgentBudgetFactor } = program.settings.scheduler;
    return BRIEF_WORK + work * share * (lacksIncumbent ? urgentBudgetFactor : 1);
  }

  private *runAtRoot(runsOf: (heuristic: LpHeuristic) => number): Task<RelaxationStatus> {
    const { workspace } = this;
    const budget = this.budgetAt(workspace.program.settings.scheduler.rootHeuristicBudget);
    for (const entry of this.entries) {
      const { heuristic, account } = entry;
      for (let k = 0; k < runsOf(heuristic); k++) {
        const before = workspace.cutoff;
        const hasRun = yield* this.run(entry, budget, workspace.box);
        if (hasRun && heuristic.usesLp) {
          const verdict = yield* workspace.relax(NODE_EFFORT);
          if (verdict !== "fractional") return verdict;
          // With an incumbent, all the runs of one heuristic share one budget.
          if (account.work > budget && !workspace.lacksIncumbent) break;
        }
        if (heuristic.early === "while it pays" && workspace.cutoff === before) break;
      }
    }
    return "fractional";
  }

  /** False if the heuristic saw no point in trying. */
  private *run({ heuristic, account }: Entry, budget: number, around: Region): Task<boolean> {
    const { trace } = this.workspace.context;
    const { source } = trace;
    this.charge(this.tree);
    trace.source = heuristic.name;
    const sideWork = yield* heuristic.run(budget, around);
    trace.source = source;
    // A look that ends in no run costs a pass over the columns.
    this.charge(
      account,
      sideWork ??
        ITEM_WORK *
          this.workspace.program.cost.length,
    );
    return sideWork !== undefined;
  }

  /** Charges an account with the workspace's work since the last charge, and with work done outside it. */
  private charge(account: Account, sideWork = 0): void {
    const { work } = this.workspace;
    this.shares.charge(account, work - this.charged + sideWork);
    this.charged = work;
  }
}

function hasEarnedRun({ heuristic, account }: Entry): boolean {
  return account.credit > (heuristic.minWork ?? 0) && account.claimant.isReady!;
}
