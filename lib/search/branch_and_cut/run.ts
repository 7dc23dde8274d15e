/**
 * One run of the branch and cut: all that is done with one presolved program, between two restarts.
 * A run solves its root in one of three ways, and then starts a tree on it. The first run does so
 * twice if its first tree does not end the search. `branch_and_cut.ts` decides the order.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { MAX_PASSES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import type { Orbits } from "../../presolve/symmetry/orbits.ts";
import type { Phase } from "../../problem/record/result.ts";
import { bindingCuts, type StoredBasis } from "../../relax/polyhedral/cut_pool.ts";
import { type RelaxationStatus, ROOT_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { RootFixing } from "../node/root_fixing.ts";
import type { Workspace } from "../node/workspace.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { PresolveInputs, SharedRoot } from "../shared_root.ts";
import { relaxSpatialRoot } from "../spatial/spatial_search.ts";
import { topNode, type TreeNode } from "./nodes.ts";
import { OrbitalBranching } from "./orbital_branching.ts";
import { LpHeuristicRunner } from "./lp_heuristic_runner.ts";
import { MainRole, type SearchOwner } from "./main_role.ts";
import { RootCuts } from "./root_cuts.ts";
import { Translation } from "./translation.ts";
import { TreeSearch } from "./tree_search.ts";

/** A step of the work at the root. It leaves the LP solved, and its time counts under `phase`. */
interface RootStep {
  readonly phase: Phase;
  run(): Task<RelaxationStatus>;
}

/** The root and the tree of one presolved program. */
export class Run {
  /** Unset while the root is being solved, and if the root has settled everything. */
  tree?: TreeSearch;
  /** Set if the problem has symmetries that the tree may use. */
  orbital?: OrbitalBranching;
  private readonly heuristics: LpHeuristicRunner;
  /** The root's optimal basis and the cuts that bind there, as of the start of the latest tree. */
  private solvedRoot!: { basis: StoredBasis; cuts: LinearRow[] };
  /** Whether the root's relaxation is being solved, so that its bound holds everywhere. */
  private isRelaxingRoot = false;
  /** The last estimate of the tree's open share, and the work from which another is due. */
  private estimate = { weight: 1, staleAt: 0 };
  private cachedTranslation?: Translation;

  constructor(
    readonly workspace: Workspace,
    /** The presolves that led to this run's program: the first, and one for each restart. */
    readonly presolves: readonly PresolveInputs[],
    /** The best dual bound of a finished root step, in this run or an earlier one. */
    private provenBound: number,
    private readonly owner: SearchOwner,
  ) {
    this.heuristics = new LpHeuristicRunner(workspace, {
      openBound: owner.openBound,
      openWeight: () => this.openWeight(),
    });
  }

  /** A dual bound on the whole problem. It rises with each round of the root's relaxation. */
  get rootBound(): number {
    const { bound } = this.workspace.relaxation;
    return this.isRelaxingRoot ? Math.max(this.provenBound, bound) : this.provenBound;
  }

  /** The map between the problem's variables and this run's columns. Most searches never need it. */
  get translation(): Translation {
    const { context, program } = this.workspace;
    this.cachedTranslation ??= new Translation(context.problem, program);
    return this.cachedTranslation;
  }

  /** The share of the tree that is still open. It is 1 until the tree has enough nodes to tell. */
  openWeight(): number {
    const { tree, workspace } = this;
    if (!tree || tree.nodeCount < workspace.settings.minFirstTreeNodes) return 1;
    if (workspace.work >= this.estimate.staleAt) {
      // An estimate scans all open nodes, so a long queue gets fewer.
      const staleAt = workspace.work + workspace.size * tree.queue.size;
      this.estimate = { weight: tree.queue.openWeight(workspace.cutoff), staleAt };
    }
    return this.estimate.weight;
  }

  /** Makes the trees that start from now on use orbital branching. */
  useOrbits(orbits: Orbits): void {
    this.orbital ??= new OrbitalBranching(this.workspace, this.translation, orbits);
  }

  /** Solves the root without integer cuts, and starts the first tree. */
  *solvePlainRoot(): Task<void> {
    const verdict = yield* this.solveRoot([
      { phase: "heuristics", run: () => this.heuristics.atFirstRelaxation() },
    ]);
    this.startTree(verdict);
  }

  /** Solves the root with cuts and heuristics, and starts a tree. True if its LP is still fractional. */
  *solveRootWithCuts(): Task<boolean> {
    const { workspace, heuristics } = this;
    const rootCuts = new RootCuts(workspace);
    const judgeCuts = (): Task<RelaxationStatus> => {
      // A restart builds the cuts into the program, and later cuts add little to those.
      if (this.presolves.length === 1 && !this.isRestartDue()) rootCuts.withdrawIfWeak();
      return workspace.relax(ROOT_EFFORT);
    };
    const verdict = yield* this.solveRoot([
      { phase: "heuristics", run: () => heuristics.beforeCuts() },
      { phase: "cuts", run: () => rootCuts.separate() },
      { phase: "heuristics", run: () => heuristics.afterCuts() },
      { phase: "relaxation", run: judgeCuts },
    ]);
    this.startTree(verdict, heuristics);
    return this.tree !== undefined && verdict === "fractional";
  }

  /** Loads the root that another thread has solved for the same program, and starts a tree. */
  *solveSharedRoot({ box, basis, pseudocosts }: SharedRoot): Task<void> {
    const { workspace } = this;
    const { relaxation } = workspace;
    if (basis.statuses.length !== workspace.size) {
      throw new Error("Presolve has not repeated the shared program.");
    }
    box.lower.forEach((lower, j) => workspace.box.narrow(j, lower, box.upper[j]));
    if (!workspace.nogoods.propagateAtRoot()) return;
    relaxation.pool.restore({ ...basis, cuts: basis.cuts.map((cut) => ({ ...cut, row: -1 })) });
    workspace.pseudocosts.copy(pseudocosts);
    this.startTree(yield* this.solveRoot([]), this.heuristics);
  }

  /** What another thread needs for `solveSharedRoot`. Undefined if there is no tree. */
  sharedRoot(): SharedRoot | undefined {
    if (!this.tree) return undefined;
    const { totals, counts } = this.workspace.pseudocosts;
    return {
      problem: this.workspace.context.problem,
      presolves: this.presolves,
      box: this.tree.rootBox,
      basis: this.solvedRoot.basis,
      pseudocosts: { totals, counts },
    };
  }

  /** The bounds and cuts that a restart builds into the next program. The workspace must be at the root. */
  findings(): PresolveInputs["found"] {
    return { ...this.workspace.copyOfBounds(), cuts: this.solvedRoot.cuts };
  }

  /** Whether so many columns are fixed that presolve should run again. The workspace must be at the root. */
  isRestartDue(): boolean {
    const { settings, relaxation, box } = this.workspace;
    const fixedCount = relaxation.discrete.filter((j) => box.lower[j] === box.upper[j]).length;
    return this.presolves.length <= MAX_PASSES &&
      fixedCount > settings.restartShare * relaxation.discrete.length;
  }

  /** Gives the tree a top node for each region that is not empty. */
  openRegions(regions: readonly OpenNode[]): void {
    for (const region of regions) {
      const bound = Math.max(region.bound, this.rootBound);
      const node = region.limits.length
        ? this.translation.toNode({ ...region, bound })
        : topNode([], bound);
      if (node) this.tree!.queue.push(node);
    }
  }

  /** The tree's open nodes that the cutoff does not prune, as regions of the problem. */
  frontier(): OpenNode[] {
    const { cutoff, dualBound } = this.workspace;
    const nodes: TreeNode[] = [];
    for (const node of this.tree?.openNodes() ?? []) {
      if (node.bound < cutoff) nodes.push(node);
      else dualBound.recordPruned(node.bound);
    }
    return nodes.length ? this.translation.toOpenNodes(nodes) : [];
  }

  /** Solves the relaxation, and then takes the steps for as long as it stays fractional. */
  private *solveRoot(steps: RootStep[]): Task<RelaxationStatus> {
    const { workspace } = this;
    const { relaxation } = workspace;
    const { trace, incumbents } = workspace.context;
    const relax: RootStep = {
      phase: "relaxation",
      run: () => relaxation.envelopes ? relaxSpatialRoot(workspace) : workspace.relax(ROOT_EFFORT),
    };
    let verdict: RelaxationStatus = "fractional";
    for (const { phase, run } of [relax, ...steps]) {
      trace.enterPhase(phase);
      this.isRelaxingRoot = phase !== "heuristics";
      verdict = yield* run();
      this.isRelaxingRoot = false;
      this.provenBound = Math.max(this.provenBound, relaxation.bound);
      if (verdict === "fractional" && phase !== "heuristics") workspace.publishPoint();
      trace.sampleDualBound(incumbents.globalDualBound(this.owner.openBound()));
      if (verdict !== "fractional") break;
    }
    const isInRange = relaxation.discrete.every((j) =>
      Math.abs(relaxation.z[j]) < MAX_DISCRETE_VALUE
    );
    if (verdict === "integral" && isInRange) workspace.offer(workspace.point());
    return verdict;
  }

  /** Starts an empty tree on the solved root, unless its bound or its fixings leave nothing to search. */
  private startTree(verdict: RelaxationStatus, heuristics?: LpHeuristicRunner): void {
    const { workspace } = this;
    const { pool } = workspace.relaxation;
    if (this.rootBound >= workspace.cutoff) return workspace.dualBound.recordPruned(this.rootBound);
    const fixing = verdict === "failed" ? undefined : new RootFixing(workspace);
    if (fixing && !fixing.apply()) return;
    pool.purge(0, 0);
    this.solvedRoot = { cuts: bindingCuts(pool, workspace.box), basis: pool.store() };
    const role = new MainRole(workspace, this.owner, heuristics, this.orbital);
    this.tree = new TreeSearch(workspace, role, workspace.settings.reliability, fixing);
  }
}
