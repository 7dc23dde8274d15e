/**
 * The callbacks of the main search's trees: primal heuristics at nodes, symmetry, exact
 * leaves and statistics. The tree of a sub-MIP, in `neighbourhood.ts`, does without all of them.
 */
import { done, type Task } from "../../base/task.ts";
import { MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { postsolvePoint } from "../../problem/program.ts";
import { abandonDiverging, finishLeaf, widestVariable } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import type { LeafSolver } from "../search.ts";
import type { TreeNode } from "./nodes.ts";
import type { OrbitalBranching } from "./orbital_branching.ts";
import type { LpHeuristicRunner } from "./lp_heuristic_runner.ts";
import type { Role, TreeSearch } from "./tree_search.ts";

/** The trace records the dual bound and the LP's point once in this many nodes. */
const NODES_PER_SAMPLE = 16;

/** What a run and its trees need from the search that outlives them. */
export interface SearchOwner {
  /** The dual bound of all regions that are still open. */
  readonly openBound: () => number;
  readonly solveLeaf?: LeafSolver;
}

/** The role of a tree whose result is a proof. */
export class MainRole implements Role {
  /** The first tree has no `heuristics`, and only a symmetric problem has `orbital`. */
  constructor(
    private readonly workspace: Workspace,
    private readonly owner: SearchOwner,
    private readonly heuristics?: LpHeuristicRunner,
    private readonly orbital?: OrbitalBranching,
  ) {}

  *atFractional({ nodeCount, rootBox }: TreeSearch): Task<boolean> {
    const { workspace, heuristics } = this;
    if ((nodeCount + 1) % NODES_PER_SAMPLE === 0) workspace.publishPoint();
    if (!heuristics?.isDue()) return false;
    workspace.context.trace.enterPhase("heuristics");
    const hasChangedLp = yield* heuristics.atNode(rootBox);
    workspace.context.trace.enterPhase("search");
    return hasChangedLp;
  }

  orbitOf(column: number, node: TreeNode): Task<number[]> {
    return this.orbital?.orbitAt(column, node) ?? done([]);
  }

  atLeaf(z: Float64Array, bound: number, objective: number): Task<void> {
    const { context, program } = this.workspace;
    return finishLeaf(context, postsolvePoint(program, z), bound, objective, this.owner.solveLeaf);
  }

  abandonsDiverging(z: Float64Array, bound: number, isLpSolved: boolean): boolean {
    const { context, program } = this.workspace;
    // Postsolve is too costly for every node, so the columns are looked at first.
    return z.subarray(0, program.cost.length).some(isBeyondHorizon) && !this.awaitsValues() &&
      abandonDiverging(context, postsolvePoint(program, z), context.problem, bound, isLpSolved);
  }

  /** Whether a function that is known only by its values may yet get bounds, by finite branching. */
  private awaitsValues(): boolean {
    const { context, relaxation, box } = this.workspace;
    const j = widestVariable(relaxation.discrete, box);
    return box.upper[j] - box.lower[j] < Infinity &&
      Boolean(context.problem.nonconvex?.terms.some(({ fn }) => fn.kind === "joint"));
  }

  countNode(isPruned: boolean): void {
    const { trace, incumbents } = this.workspace.context;
    // Apart from its LP and its propagation, a node takes a pass over the rows and columns.
    this.workspace.addSideWork(this.workspace.size);
    if (isPruned) trace.stats.closed++;
    const isSampled = trace.stats.nodes % NODES_PER_SAMPLE === 0;
    trace.stats.nodes++;
    if (isSampled) trace.sampleDualBound(incumbents.globalDualBound(this.owner.openBound()));
  }
}

function isBeyondHorizon(value: number): boolean {
  return Math.abs(value) > MAX_DISCRETE_VALUE;
}
