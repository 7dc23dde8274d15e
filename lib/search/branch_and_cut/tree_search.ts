/**
 * The node loop of an LP-based branch and bound over one presolved program. For each node it
 * propagates, solves the relaxation, fixes by reduced costs, calls its role for heuristics,
 * and branches. A node is discarded only on a certified dual bound, on failed propagation, or on
 * the checker's verdict on its one remaining point.
 */
import { MAX_PASSES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { ceilIn, clamp, floorIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { NODE_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { fixByReducedCosts } from "../node/fixing.ts";
import { roundDiscrete, splitPoint, widestVariable } from "../node/leaves.ts";
import { ReliabilityBrancher } from "../node/reliability.ts";
import type { RootFixing } from "../node/root_fixing.ts";
import type { Workspace } from "../node/workspace.ts";
import { SpatialSearch } from "../spatial/spatial_search.ts";
import { prefersUp, pushChildren } from "./children.ts";
import { NodeQueue } from "./node_queue.ts";
import { Path, type TreeNode } from "./nodes.ts";

/** The callbacks in which the main search differs from a sub-MIP that only looks for solutions. */
export interface Role {
  /** Called at a fractional node before branching. True if it changed the LP, which is then solved again. */
  atFractional(tree: TreeSearch): Task<boolean>;
  /** The other columns to which a symmetry of the node maps this one. */
  orbitOf(column: number, node: TreeNode): Task<number[]>;
  /**
   * Finishes a node whose discrete columns are all fixed, but whose bound is below the cutoff.
   * `objective` is that of the LP's point `z`, or NaN if the checker refused it.
   */
  atLeaf(z: Float64Array, bound: number, objective: number): Task<void>;
  /** Gives a node up, and returns true, if its point is so large that the model seems unbounded. */
  abandonsDiverging(z: Float64Array, bound: number, isLpSolved: boolean): boolean;
  /** Called after each node. */
  countNode(isPruned: boolean): void;
}

/**
 * The outcome of a pass over a node. "finished" means that it was branched on, was a leaf or was
 * given up. "solve again" means that its bounds or rows have changed.
 */
type Outcome = "pruned" | "finished" | "solve again";

/** One branch and bound tree. The caller pushes its top nodes onto `queue`, and calls `run`. */
export class TreeSearch {
  readonly queue: NodeQueue;
  /** The number of nodes that have been processed. */
  nodeCount = 0;
  /** The global bounds. */
  rootBox: Region;
  /** The node being processed. It counts as open, since the search may be dropped at any `yield`. */
  private current?: TreeNode;
  /** The node whose basis the LP holds. */
  private lastSolved?: TreeNode;
  /** The cutoff at the last tightening of the global bounds. */
  private rootCutoff = Infinity;
  private readonly path: Path;
  private readonly brancher: ReliabilityBrancher;
  /** Set if the program has nonconvex terms. */
  private readonly spatial?: SpatialSearch;

  /** A pseudocost needs `reliability` observations before it replaces strong branching. */
  constructor(
    private readonly workspace: Workspace,
    private readonly role: Role,
    reliability: number,
    private readonly rootFixing?: RootFixing,
  ) {
    this.queue = new NodeQueue(workspace.settings);
    this.path = new Path(workspace.box, workspace.nogoods);
    this.brancher = new ReliabilityBrancher(workspace, reliability);
    this.rootBox = workspace.copyOfBounds();
    const { envelopes } = workspace.relaxation;
    this.spatial = envelopes && new SpatialSearch(workspace, envelopes);
  }

  /** The queued nodes, and the one being processed. */
  openNodes(): TreeNode[] {
    return this.queue.all().concat(this.current ?? []);
  }

  /** The smallest dual bound of the open nodes. */
  openBound(): number {
    return Math.min(this.queue.minBound(), this.current?.bound ?? Infinity);
  }

  /** Drops all open nodes, even in the middle of one, and returns the workspace to the root's bounds. */
  clear(): void {
    this.path.leave(0);
    this.queue.clear();
    this.current = undefined;
    this.lastSolved = undefined;
    this.workspace.relaxation.lp.isStale = true;
  }

  /** Processes nodes until none is open, or `shouldStop` says so between two nodes. */
  *run(shouldStop: () => boolean): Task<void> {
    const { queue, workspace } = this;
    while (queue.size && !shouldStop()) {
      if (!this.tightenRoot() || (this.spatial?.isRootDue && !(yield* this.tightenRootByLps()))) {
        return queue.clear();
      }
      const node = queue.takeNext(workspace.cutoff);
      this.current = node;
      const outcome = this.prunesByBound(node) ? "pruned" : yield* this.process(node);
      this.current = undefined;
      node.basis = undefined;
      this.nodeCount++;
      this.role.countNode(outcome === "pruned");
      yield;
    }
  }

  /** Applies a new cutoff and new unit nogoods to the global bounds. False if that prunes the whole tree. */
  private tightenRoot(): boolean {
    const { cutoff, nogoods } = this.workspace;
    if (cutoff >= this.rootCutoff && !nogoods.hasUnits) return true;
    this.rootCutoff = cutoff;
    this.path.leave(0);
    if (!(this.rootFixing ? this.rootFixing.apply() : nogoods.propagateAtRoot())) return false;
    this.rootBox = this.workspace.copyOfBounds();
    return true;
  }

  /** Tightens the global bounds of nonconvex terms under a new cutoff. False if that prunes the whole tree. */
  private *tightenRootByLps(): Task<boolean> {
    this.path.leave(0);
    this.lastSolved = undefined;
    const isOpen = yield* this.spatial!.tightenRoot();
    this.rootBox = this.workspace.copyOfBounds();
    return isOpen;
  }

  /** Records a node as pruned, and returns true, if its dual bound has reached the cutoff. */
  private prunesByBound(node: TreeNode): boolean {
    const isPruned = node.bound >= this.workspace.cutoff;
    if (isPruned) this.workspace.dualBound.recordPruned(node.bound);
    return isPruned;
  }

  /** Solves a node, again after each change to it, until it is pruned or finished. */
  private *process(node: TreeNode): Task<Outcome> {
    const { workspace } = this;
    const { box, relaxation } = workspace;
    if (!this.path.enter(node)) {
      this.updatePseudocost(node, Infinity);
      return "pruned";
    }
    this.loadBasis(node);
    let hasRoleChangedLp = false;
    for (let resolves = 0;; resolves++) {
      if (!workspace.isMixed && widestVariable(relaxation.discrete, box) < 0) {
        workspace.offer(box.lower.slice());
        return "finished";
      }
      const verdict = yield* workspace.relax(NODE_EFFORT);
      if (resolves === 0 && verdict !== "failed") {
        this.updatePseudocost(node, Math.max(relaxation.objective, relaxation.bound));
      }
      node.bound = Math.max(node.bound, relaxation.bound);
      relaxation.pool.age();
      if (this.prunesByBound(node)) return "pruned";
      if (verdict === "fractional") {
        if (!this.applyReducedCosts(node)) return "pruned";
        if (this.isPointCutOff()) continue;
        if (!hasRoleChangedLp && (yield* this.role.atFractional(this))) {
          hasRoleChangedLp = true;
          continue;
        }
      }
      const outcome = verdict === "fractional" && !this.spatial?.brancher.hasUnboundedViolation()
        ? yield* this.branch(node, resolves < MAX_PASSES)
        : yield* this.handleIntegralPoint(node, verdict !== "failed", resolves < MAX_PASSES);
      if (outcome !== "solve again") return outcome;
    }
  }

  /** Credits the rise from the parent's objective to the branching that made the node. */
  private updatePseudocost(node: TreeNode, objective: number): void {
    const { pseudocosts, cutoff } = this.workspace;
    const { limits, distance, share, parentObjective } = node;
    const gain = Math.min(objective, cutoff) - parentObjective;
    if (distance) pseudocosts.update(limits[0], distance, gain);
    if (!share) return;
    const gap = cutoff < Infinity ? cutoff - parentObjective : Math.abs(parentObjective);
    const closed = clamp(gain / gap || 0, 0, 1);
    this.spatial!.brancher.pseudocosts.update(
      limits[0],
      limits[1] > -Infinity ? share : -share,
      closed,
    );
  }

  /** A child of the last node starts from the basis at hand, and any other node from its parent's. */
  private loadBasis(node: TreeNode): void {
    const { pool } = this.workspace.relaxation;
    const isChild = node.parent !== undefined && node.parent === this.lastSolved;
    if (!isChild && node.basis) pool.restore(node.basis);
    // Dropping cuts forces a new factorisation, so a plunge does it only as often as cuts age out.
    if (!isChild || this.nodeCount % this.workspace.program.settings.cuts.maxAge === 0) {
      pool.purge();
    }
    this.lastSolved = node;
  }

  /** Tightens a column's bounds for the current node and all below it. */
  private tighten(node: TreeNode, column: number, lower: number, upper: number): void {
    node.limits.push(column, lower, upper);
    this.workspace.box.narrow(column, lower, upper);
  }

  /** Reduced-cost fixing at a node, with propagation. False if that proves the node infeasible. */
  private applyReducedCosts(node: TreeNode): boolean {
    const { box, cutoff, relaxation, program, dualBound, nogoods } = this.workspace;
    if (cutoff === Infinity) return true;
    const { lp } = relaxation;
    const bound = relaxation.toObjectiveUnits(lp.bound);
    const mark = box.trail.length;
    // The reduced costs are in the LP's units, which differ by a power of two.
    const gap = (cutoff - bound) / program.costUnit;
    const fix = (column: number, lower: number, upper: number, gain: number): void => {
      dualBound.recordPruned(bound + gain * program.costUnit);
      this.tighten(node, column, lower, upper);
    };
    fixByReducedCosts(
      this.workspace.fixableColumns,
      program.domains,
      box,
      lp.certificate.reducedCosts,
      gap,
      fix,
    );
    return nogoods.propagate(mark);
  }

  /** Whether propagation has moved a bound past the LP's value of a fractional column. */
  private isPointCutOff(): boolean {
    const { lower, upper } = this.workspace.box;
    const { fractional, z } = this.workspace.relaxation;
    return fractional.some((j) => z[j] < lower[j] || z[j] > upper[j]);
  }

  /** Branches on a fractional column. If strong branching prunes one child, the node may become the other. */
  private *branch(node: TreeNode, mayResolve: boolean): Task<Outcome> {
    const { workspace, role } = this;
    const branch = yield* this.brancher.choose();
    const { column, prunedChild } = branch;
    const at = workspace.relaxation.z[column];
    const orbit = yield* role.orbitOf(column, node);
    if (!prunedChild || !mayResolve) {
      if (role.abandonsDiverging(workspace.relaxation.z, node.bound, true)) return "finished";
      const isUpFirst = prefersUp(workspace, branch, at);
      pushChildren(workspace, this.queue, node, {
        column,
        at,
        isUpFirst,
        isFractional: true,
        orbit,
      });
      return "finished";
    }
    workspace.dualBound.recordPruned(prunedChild.bound);
    const domain = workspace.program.domains[column];
    const lower = prunedChild.isUp ? -Infinity : ceilIn(domain, at);
    const upper = prunedChild.isUp ? floorIn(domain, at) : Infinity;
    const mark = workspace.box.trail.length;
    for (const j of [column, ...orbit]) this.tighten(node, j, lower, upper);
    return workspace.nogoods.propagate(mark) ? "solve again" : "pruned";
  }

  /**
   * Handles a node with no fractional column: its LP is integral, or has failed. The point is rounded
   * and offered. If that does not prune the node, the search branches on a column that is not fixed.
   */
  private *handleIntegralPoint(
    node: TreeNode,
    isLpSolved: boolean,
    mayResolve: boolean,
  ): Task<Outcome> {
    const { workspace, role, queue } = this;
    const { box, relaxation } = workspace;
    const { domains } = workspace.program;
    const z = workspace.point();
    if (!this.spatial && role.abandonsDiverging(z, node.bound, isLpSolved)) return "finished";
    const mostRounded = roundDiscrete(relaxation.discrete, domains, z);
    const objective = workspace.offer(z);
    if (this.prunesByBound(node)) return "pruned";
    if (isLpSolved && workspace.constraintRows.separate()) return "solve again";
    const outcome = this.spatial &&
      (yield* this.branchSpatially(node, this.spatial, z, isLpSolved, mayResolve));
    if (outcome) return outcome;
    const j = widestVariable(relaxation.discrete, box);
    if (j < 0) {
      if (workspace.isMixed) yield* role.atLeaf(z, node.bound, objective);
    } else if (isLpSolved && mostRounded >= 0 && box.lower[mostRounded] < box.upper[mostRounded]) {
      // Through a big-M coefficient, a column within the integrality tolerance can still matter.
      const column = mostRounded;
      const value = relaxation.z[column];
      const at = clamp(value, box.lower[column], box.upper[column]);
      pushChildren(workspace, queue, node, { column, at, isUpFirst: z[column] > value });
    } else {
      const at = splitPoint(domains[j], box.lower[j], box.upper[j], z[j]);
      const isUpFirst = z[j] > at || at >= box.upper[j];
      pushChildren(workspace, queue, node, { column: j, at, isUpFirst });
    }
    return "finished";
  }

  /** Enforces the nonconvex terms at an integral point `z`. Nothing if a discrete column should be divided. */
  private *branchSpatially(
    node: TreeNode,
    spatial: SpatialSearch,
    z: Float64Array,
    isLpSolved: boolean,
    mayResolve: boolean,
  ): Task<Outcome | undefined> {
    const { workspace } = this;
    const { relaxation, box, dualBound } = workspace;
    const { isSettledByDiscrete } = workspace.context.incumbents;
    if (isSettledByDiscrete && widestVariable(relaxation.discrete, box) < 0) return "finished";
    if (isLpSolved) yield* spatial.seekPoint(z);
    if (this.prunesByBound(node) || spatial.closesByKnownPoint(z, node.bound)) return "pruned";
    const mark = box.trail.length;
    if (isLpSolved && !this.applyReducedCosts(node)) return "pruned";
    const hasNarrowed = box.trail.length > mark;
    const branch = spatial.branchFor(node.bound, isLpSolved);
    if (branch && branch !== "diverges") {
      pushChildren(workspace, this.queue, node, {
        ...branch,
        isUpFirst: z[branch.column] > branch.at,
      });
      return "finished";
    }
    // The new bounds may have left the LP's point behind, or fixed the last discrete column.
    if (!branch && hasNarrowed && mayResolve) return "solve again";
    if (!branch && widestVariable(relaxation.discrete, box) >= 0) {
      // Columns that only encode the model may be as large as they like.
      const ignoresContinuous = isLpSolved || isSettledByDiscrete;
      return this.role.abandonsDiverging(z, node.bound, ignoresContinuous) ? "finished" : undefined;
    }
    if (!branch && isSettledByDiscrete) return "solve again";
    if (!branch) node.bound = Math.max(node.bound, yield* spatial.finishLeaf(z));
    if (this.prunesByBound(node) || spatial.closesByKnownPoint(z, node.bound)) return "pruned";
    dualBound.recordUnresolved(node.bound);
    return "finished";
  }
}
