/**
 * Runs the primal heuristics that need a node's LP. Rounding runs once, after the first relaxation.
 * Diving and neighbourhood search run at the root, and then share the work with the tree, by the
 * same score as under the scheduler.
 */
import { BRIEF_WORK } from "../../base/effort.ts";
import { type Task, UNCOUNTED_WORK, WORK_PER_PAUSE } from "../../base/task.ts";
import { postsolvePoint } from "../../problem/program.ts";
import type { Region } from "../../problem/problem.ts";
import { NODE_EFFORT, type RelaxationStatus } from "../../relax/polyhedral/relaxation.ts";
import { type Account, type Claimant, WorkShares } from "../../scheduler/work_shares.ts";
import { Diver } from "../lp_heuristics/diving.ts";
import { hasNarrowGap, hasSlowRoot, type LpHeuristic } from "../lp_heuristics/heuristic.ts";
import {
  fixAndPropagateRounding,
  roundedByLocks,
  simpleRounding,
} from "../lp_heuristics/rounding.ts";
import type { Workspace } from "../node/workspace.ts";
import { neighbourhoodSearch } from "./neighbourhood.ts";

type HeuristicKind = (workspace: Workspace) => LpHeuristic;

/** The heuristics that run only after the first relaxation, in their order. */
const ROUNDINGS: HeuristicKind[] = [
  simpleRounding,
  (workspace) => fixAndPropagateRounding(workspace, 0.5),
  (workspace) => fixAndPropagateRounding(workspace, 0),
];

/** The heuristics that run again and again, in their order at the root. */
const SEARCHES: HeuristicKind[] = [
  (workspace) => new Diver(workspace),
  neighbourhoodSearch,
];

interface Entry {
  readonly heuristic: LpHeuristic;
  readonly account: Account;
}

export class LpHeuristicRunner {
  private readonly shares: WorkShares;
  private readonly searches: Entry[];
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
    this.searches = SEARCHES.map((make) => ({
      heuristic: make(workspace),
      account: this.shares.open({
        minShare: workspace.settings.heuristicShare,
        warmUpWork: BRIEF_WORK,
      }),
    }));
    // A nonlinear root may take long to converge, so its first fractional point is rounded at once.
    workspace.relaxation.onFirstFractional = () => {
      const { program, context } = workspace;
      if (context.incumbents.best || !program.atoms.length) return;
      const z = roundedByLocks(workspace);
      if (z) context.incumbents.offerWithoutCutoff(postsolvePoint(program, z));
    };
  }

  /** After the first relaxation: rounds its point. Behind a slow root, the searches run too. */
  *atFirstRelaxation(): Task<RelaxationStatus> {
    const { workspace } = this;
    const roundings = ROUNDINGS.map((make) => ({ heuristic: make(workspace), account: this.tree }));
    for (const entry of roundings) {
      const verdict = yield* this.runAtRoot(entry);
      if (verdict !== "fractional") return verdict;
    }
    if (!hasSlowRoot(workspace) || hasNarrowGap(workspace)) return "fractional";
    return yield* this.searchAtRoot();
  }

  /** Runs each search at the root, and again for as long as it improves the incumbent. */
  *searchAtRoot(): Task<RelaxationStatus> {
    const { workspace } = this;
    for (const entry of this.searches) {
      let before: number;
      do {
        before = workspace.cutoff;
        const verdict = yield* this.runAtRoot(entry);
        if (verdict !== "fractional") return verdict;
      } while (workspace.cutoff < before);
    }
    return "fractional";
  }

  /** Whether some heuristic has earned a run. It is asked at each fractional node. */
  isDue(): boolean {
    if (this.workspace.work > this.charged + WORK_PER_PAUSE) this.charge(this.tree);
    return this.searches.some(hasEarnedRun);
  }

  /** At a fractional node. True if it used the LP. */
  *atNode(rootBox: Region): Task<boolean> {
    const budget = this.budget(this.workspace.cutoff === Infinity);
    // The costliest go first, as they are due least often. One that uses the LP loses the node's point, which the rest need.
    for (const entry of this.searches.toReversed()) {
      if (!hasEarnedRun(entry)) continue;
      if ((yield* this.run(entry, budget, rootBox)) && entry.heuristic.usesLp) return true;
    }
    return false;
  }

  /** The work that one run may take. It is more at the root, and while there is no incumbent. */
  private budget(isUrgent: boolean): number {
    const { work, program } = this.workspace;
    const { rootHeuristicBudget, nodeHeuristicBudget } = program.settings.scheduler;
    return BRIEF_WORK + work * (isUrgent ? rootHeuristicBudget : nodeHeuristicBudget);
  }

  /** Runs one heuristic, and leaves the root's LP solved. */
  private *runAtRoot(entry: Entry): Task<RelaxationStatus> {
    const { workspace } = this;
    const hasRun = yield* this.run(entry, this.budget(true), workspace.box);
    return hasRun && entry.heuristic.usesLp ? yield* workspace.relax(NODE_EFFORT) : "fractional";
  }

  /** False if the heuristic saw no point in trying. */
  private *run({ heuristic, account }: Entry, budget: number, around: Region): Task<boolean> {
    const { trace } = this.workspace.context;
    const { source } = trace;
    this.charge(this.tree);
    trace.source = heuristic.name;
    const sideWork = yield* heuristic.run(budget, around);
    trace.source = source;
    // A heuristic that declines must pay too, or it would be asked again at each node.
    this.charge(account, sideWork ?? UNCOUNTED_WORK + this.workspace.size);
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
  return account.credit > (heuristic.minWork ?? 0);
}
