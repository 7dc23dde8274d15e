/**
 * The driver of the branch and cut, the engine for large and mixed models. It works in stages, so
 * that easy models do not pay for costly techniques:
 *
 * 1. Presolve, and the root LP.
 * 2. A first tree with no integer cuts and a short budget, which ends most models.
 * 3. The strengthened root: symmetry, integer cuts and primal heuristics. Whenever many columns
 *    are fixed, the search restarts from presolve (Achterberg, 2007).
 * 4. The main tree, which starts over from that root and runs to the end.
 *
 * All that belongs to one presolved program is in a `Run`. This class holds what outlives a restart.
 */
import { SETUP_WORK } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import { applyChanges } from "../../presolve/program/changes.ts";
import { presolve } from "../../presolve/program/presolve.ts";
import { Orbits } from "../../presolve/symmetry/orbits.ts";
import type { Program } from "../../problem/program.ts";
import { Workspace } from "../node/workspace.ts";
import { minBound, type OpenNode, ROOT_NODE } from "../open_nodes.ts";
import type { LeafSolver, NodeSearch } from "../search.ts";
import type { PresolveInputs, SharedRoot } from "../shared_root.ts";
import { FirstTreeBudget } from "./first_tree.ts";
import { Run } from "./run.ts";

/** What the caller requires of one branch and cut. */
export interface BranchAndCutOptions {
  /** Whether presolve must keep dominated discrete solutions, and so make no dual reductions on them. */
  readonly keepsChoices: boolean;
  /** Whether the tree must search all of several symmetric solutions. */
  readonly keepsSymmetric: boolean;
  /** Replaces the usual treatment of a leaf that its LP bound does not prune. */
  readonly solveLeaf?: LeafSolver;
  /** Whether other threads wait for the strengthened root. */
  readonly hasWorkers?: boolean;
  /** Another thread's strengthened root, from which this search then starts. */
  readonly root?: SharedRoot;
}

/** A branch and cut over the problem of a context. It may be paused at any `yield` and run again. */
export class BranchAndCut implements NodeSearch {
  readonly note = "a sparse LP with cuts";
  /** The regions to search, until there is a tree to hold them. */
  private pending: OpenNode[] = [ROOT_NODE];
  /** Whether the regions are only part of the problem, as after a checkpoint or among threads. */
  private isPartial = false;
  /** The unfinished work at the root, if there is any. */
  private rootTask?: Task<void> = this.solveFirstRoot();
  /** Whether the first tree has been given up or skipped. */
  private isStrengthened = false;
  /** Unset until the first presolve has ended, and if it has proved the problem infeasible. */
  private currentRun?: Run;
  /** The work of presolve and of earlier runs. */
  private pastWork = 0;
  private readonly firstTreeBudget: FirstTreeBudget;
  /** The problem's symmetries, if some have been found. */
  private orbits?: Orbits;

  constructor(private readonly context: Context, private readonly options: BranchAndCutOptions) {
    this.firstTreeBudget = new FirstTreeBudget(!options.hasWorkers);
  }

  get work(): number {
    return this.pastWork + (this.currentRun?.workspace.totalWork ?? 0) + (this.orbits?.work ?? 0);
  }

  get isRampingUp(): boolean {
    return !this.isStrengthened || this.rootTask !== undefined;
  }

  *run(): Task<void> {
    const { trace } = this.context;
    for (;;) {
      yield* this.finishRootTask();
      trace.enterPhase("search");
      const run = this.currentRun;
      const regions = this.pending.splice(0);
      if (!run?.tree) {
        // The root has settled everything, and counts as the only node.
        if (regions.length) trace.stats.nodes++;
        return;
      }
      const { tree } = run;
      run.openRegions(regions);
      // A checkpoint's regions may owe their bounds to cuts, which is no progress of this tree.
      const firstBound = Math.max(run.rootBound, this.isPartial ? minBound(regions) : -Infinity);
      yield* tree.run(() =>
        !this.isStrengthened && this.firstTreeBudget.isSpent(tree, run.workspace, firstBound)
      );
      if (!tree.queue.size) return;
      // The first tree has been given up. Its dual bound, pseudocosts and nogoods remain.
      this.pending = this.isPartial ? this.frontier() : [{ bound: this.openBound(), limits: [] }];
      tree.clear();
      this.isStrengthened = true;
      this.rootTask = this.strengthenRoot(run);
    }
  }

  openBound(): number {
    const run = this.currentRun;
    const pendingBound = Math.max(minBound(this.pending), run?.rootBound ?? -Infinity);
    return Math.min(pendingBound, run?.tree?.openBound() ?? Infinity);
  }

  openWeight(): number {
    return this.currentRun?.openWeight() ?? 1;
  }

  frontier(): OpenNode[] {
    return this.pending.concat(this.currentRun?.frontier() ?? []);
  }

  replace(open: OpenNode[]): void {
    this.currentRun?.tree?.clear();
    this.pending = open.slice();
    this.isPartial = open.length !== 1 || open[0].limits.length > 0;
  }

  sharedRoot(): SharedRoot | undefined {
    return this.isRampingUp ? undefined : this.currentRun?.sharedRoot();
  }

  /** A solution that dominates another may lie outside the regions of a partial search. */
  private get keepsChoices(): boolean {
    return this.options.keepsChoices || this.isPartial;
  }

  /** Steps the root's task by hand, since `yield*` would end it if the caller dropped `run`. */
  private *finishRootTask(): Task<void> {
    while (this.rootTask) {
      const step = this.rootTask.next();
      if (step.done) this.rootTask = undefined;
      else yield step.value;
    }
  }

  /** Stage 1: builds the program, presolves it and solves its root. */
  private *solveFirstRoot(): Task<void> {
    const { root } = this.options;
    this.context.trace.enterPhase("presolve");
    const { problem } = this.context;
    const program = yield* liftToProgram(problem, problem.settings.presolve.longArgument);
    const presolving = root?.presolves[0] ?? { keepsChoices: this.keepsChoices };
    const run = yield* this.startRun(program, presolving);
    if (run) yield* root ? this.copyRoot(run, root) : run.solvePlainRoot();
  }

  /** In place of stages 2 and 3: repeats another thread's restarts, and loads its root. */
  private *copyRoot(first: Run, root: SharedRoot): Task<void> {
    let run: Run | undefined = first;
    for (const presolving of root.presolves.slice(1)) {
      run = yield* this.restart(run, presolving);
      if (!run) return;
    }
    this.isStrengthened = true;
    yield* this.detectSymmetry(run);
    yield* run.solveSharedRoot(root);
  }

  /** Stage 3: cuts the root, and restarts for as long as that fixes many columns. */
  private *strengthenRoot(first: Run): Task<void> {
    let run: Run | undefined = first;
    yield* this.detectSymmetry(run);
    do {
      run.tree = undefined;
      // A restart would build asymmetric fixings into the program, and so lose its symmetry.
      if (run.orbital && !(yield* run.orbital.spreadBounds())) return;
      if (run.isRestartDue()) {
        run = yield* this.restart(run, { keepsChoices: this.keepsChoices, found: run.findings() });
        if (!run) return;
      }
    } while ((yield* run.solveRootWithCuts()) && run.isRestartDue());
  }

  private *detectSymmetry(run: Run): Task<void> {
    if (this.options.keepsSymmetric) return;
    this.orbits = yield* Orbits.of(this.context.problem);
    if (this.orbits) run.useOrbits(this.orbits);
  }

  /** Starts a run on a run's program with its root's bounds and cuts. Undefined if that is infeasible. */
  private restart(run: Run, presolving: PresolveInputs): Task<Run | undefined> {
    const { program } = run.workspace;
    const { lower, upper, cuts } = presolving.found!;
    const reduced = applyChanges(program, { lower, upper, rows: program.rows.concat(cuts) });
    return this.startRun(reduced, presolving);
  }

  /** Presolves a program, and makes it the current run's. Undefined if the program is infeasible. */
  private *startRun(
    program: Program | undefined,
    presolving: PresolveInputs,
  ): Task<Run | undefined> {
    if (!program) return undefined;
    const { context } = this;
    context.trace.enterPhase("presolve");
    // Charged beforehand, so that the scheduler lets primal heuristics run during a long presolve.
    this.pastWork += SETUP_WORK *
      (program.cost.length + program.rows.length);
    yield;
    const presolved = yield* presolve(program, presolving.keepsChoices);
    if (!presolved) return undefined;
    const previous = this.currentRun;
    this.pastWork += (presolved.probingWork ?? 0) + (previous?.workspace.totalWork ?? 0);
    this.currentRun = new Run(
      new Workspace(context, presolved, context.incumbents.dualBound),
      [...previous?.presolves ?? [], presolving],
      previous?.rootBound ?? -Infinity,
      { openBound: () => this.openBound(), solveLeaf: this.options.solveLeaf },
    );
    if (this.orbits) this.currentRun.useOrbits(this.orbits);
    return this.currentRun;
  }
}
