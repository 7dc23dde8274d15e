/**
 * The callbacks of the main search's trees: cuts and primal heuristics at nodes, symmetry, exact
 * leaves and statistics. The tree of a sub-MIP, in `neighbourhood.ts`, does without all of them.
 */
import { done, type Task } from "../../base/task.ts";
import { MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { postsolvePoint } from "../../problem/program.ts";
import { abandonDiverging, finishLeaf } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import type { LeafSolver } from "../search.ts";
import type { TreeNode } from "./nodes.ts";
import type { OrbitalBranching } from "./orbital_branching.ts";
import type { LpHeuristicRunner } from "./lp_heuristic_runner.ts";
import type { TreeCuts } from "./tree_cuts.ts";
import type { Role, TreeSearch } from "./tree_search.ts";

/** The trace records the dual bound and the LP's point once in this many nodes. */
const NODES_PER_SAMPLE = 16;
/** The work of one node, apart from its LP and its propagation. */
const NODE_WORK = 1000;

/** What a run and its trees need from the search that outlives them. */
export interface SearchOwner {
  /** The dual bound of all regions that are still open. */
  readonly openBound: () => number;
  readonly solveLeaf?: LeafSolver;
}

/** The techniques that a tree of the main search calls at its nodes. */
interface Plugins {
  readonly heuristics: LpHeuristicRunner;
  readonly cuts?: TreeCuts;
  readonly orbital?: OrbitalBranching;
  /** The first tree calls heuristics only if a full plunge has found no incumbent. */
  readonly isFirstTree: boolean;
}

/** The role of a tree whose result is a proof. */
export class MainRole implements Role {
  constructor(
    private readonly workspace: Workspace,
    private readonly owner: SearchOwner,
    private readonly plugins: Plugins,
  ) {}

  *atFractional({ nodeCount, rootBox }: TreeSearch): Task<boolean> {
    const { workspace } = this;
    const { heuristics, cuts, isFirstTree } = this.plugins;
    if ((nodeCount + 1) % NODES_PER_SAMPLE === 0) workspace.publishPoint();
    if (cuts?.isDue() && (yield* cuts.separate(rootBox))) return true;
    const wantsHeuristics = !isFirstTree ||
      (workspace.cutoff === Infinity && nodeCount > workspace.settings.maxPlungeNodes);
    if (!wantsHeuristics || !heuristics.isDue()) return false;
    workspace.context.trace.enterPhase("heuristics");
    const hasChangedLp = yield* heuristics.atNode(rootBox);
    workspace.context.trace.enterPhase("search");
    return hasChangedLp;
  }

  orbitOf(column: number, node: TreeNode): Task<number[]> {
    return this.plugins.orbital?.orbitAt(column, node) ?? done([]);
  }

  atLeaf(z: Float64Array, bound: number, objective: number): Task<void> {
    const { context, program } = this.workspace;
    return finishLeaf(context, postsolvePoint(program, z), bound, objective, this.owner.solveLeaf);
  }

  abandonsDiverging(z: Float64Array, bound: number, isLpSolved: boolean): boolean {
    const { context, program } = this.workspace;
    const { discrete } = this.workspace.relaxation;
    let isFar = !isLpSolved && z.subarray(0, program.firstAuxiliary).some(isBeyondHorizon);
    for (let k = 0; k < discrete.length; k++) isFar ||= isBeyondHorizon(z[discrete[k]]);
    return isFar &&
      abandonDiverging(context, postsolvePoint(program, z), context.problem, bound, isLpSolved);
  }

  countNode(isPruned: boolean): void {
    const { trace, incumbents } = this.workspace.context;
    this.workspace.addSideWork(NODE_WORK);
    if (isPruned) trace.stats.closed++;
    const isSampled = trace.stats.nodes % NODES_PER_SAMPLE === 0;
    trace.stats.nodes++;
    if (isSampled) trace.sampleDualBound(incumbents.globalDualBound(this.owner.openBound()));
  }
}

function isBeyondHorizon(value: number): boolean {
  return Math.abs(value) > MAX_DISCRETE_VALUE;
}
