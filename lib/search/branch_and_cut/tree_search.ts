/**
 * Branch and cut over one presolved program. Nodes are taken in plunges: depth first while the
 * bound stays near the best, and then from the heap. Every node is closed by a certified bound, by
 * propagation, or by the checker's verdict on its one point.
 */
import type { Task } from "../../base/task.ts";
import { ceilIn, clamp, floorIn, nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { IDLE_NODES, PURGE_SHARE } from "../../relax/polyhedral/cut_pool.ts";
import { NODE_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { fixByReducedCosts } from "../node/fixing.ts";
import { divider, roundOff, widest } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import { NodeQueue, Path, type TreeNode } from "./nodes.ts";
import { type Branch, ReliabilityBrancher } from "./reliability.ts";
import type { RootCertificate } from "./root.ts";

/** What differs between the main search and one that only looks for points. */
export interface Role {
  /** Called at each fractional node before it is split. True if it used the LP, which is then solved again. */
  atFractional(node: TreeNode): Task<boolean>;
  /** The columns that a symmetry of the node swaps with this one. */
  orbitOf(column: number, node: TreeNode): Task<number[]>;
  /** Ends a leaf with one discrete choice, whose bound has not reached the cutoff. */
  atLeaf(z: Float64Array, bound: number, objective: number): Task<void>;
  /** Whether a point has run so far out that its region is given up. */
  isRunaway(z: Float64Array, bound: number, isSound: boolean): boolean;
  /** Counts a finished node. */
  count(isClosed: boolean): void;
}

/** A plunge goes on while a node's bound is within this share of the way from the least to the cutoff. */
const PLUNGE_SHARE = 0.5;
/** A plunge ends after this many nodes, or this many while there is no cutoff. */
const LONGEST_PLUNGE = 1000;
const BLIND_PLUNGE = 100;
/** In a queue shorter than this, all but one plunge in so many start from the best estimate. */
const ESTIMATED_NODES = 1000;
const BOUND_PERIOD = 4;
/** A branch is lopsided if one side is expected to rise this many times as much as the other. */
const LOPSIDED = 2;
/** Idle cuts are looked for after this many nodes of a plunge. */
const PURGE_PERIOD = 20;
/** With more open nodes, plunges run to their end, so that memory stays flat. */
const MOST_OPEN = 20_000;
/** Open nodes keep their bases up to about this many bytes in all. */
const BASIS_BYTES = 2e8;
/** A node is solved again at most this often, for columns that trials have fixed. */
const MOST_RESOLVES = 8;

export class TreeSearch {
  readonly queue: NodeQueue = new NodeQueue();
  /** The node being worked on. It counts as open. */
  current?: TreeNode;
  nodes = 0;
  /** The bounds that hold everywhere in the tree. */
  rootBox: Region;
  private readonly path: Path;
  private readonly brancher: ReliabilityBrancher;
  private readonly slopes: Float64Array;
  /** The node at which the LP was last solved. */
  private solved?: TreeNode;
  private plunged = 0;
  private plunges = 0;
  private plungeFloor = -Infinity;
  private fixedAt = Infinity;

  constructor(
    private readonly workspace: Workspace,
    private readonly role: Role,
    reliable: number,
    private readonly root?: RootCertificate,
  ) {
    const { box } = workspace;
    this.path = new Path(box, workspace.nogoods);
    this.brancher = new ReliabilityBrancher(workspace, reliable);
    this.slopes = new Float64Array(box.lower.length);
    this.rootBox = { lower: box.lower.slice(), upper: box.upper.slice() };
  }

  /** Drops all open nodes, even in the middle of one. */
  clear(): void {
    this.path.leave(0);
    this.queue.clear();
    this.current = this.solved = undefined;
    this.workspace.relaxation.lp.isStale = true;
  }

  *run(isOver: () => boolean = () => false): Task<void> {
    const { queue, workspace, role } = this;
    while (queue.size && !isOver()) {
      const hasNews = workspace.cutoff < this.fixedAt || workspace.nogoods.facts.length > 0;
      if (hasNews && !this.fixAtRoot()) return queue.clear();
      const node = this.current = this.next();
      const isClosed = node.bound >= workspace.cutoff
        ? this.close(node.bound)
        : yield* this.process(node);
      this.current = node.basis = undefined;
      this.nodes++;
      role.count(isClosed);
      yield;
    }
  }

  private fixAtRoot(): boolean {
    const { box, cutoff, nogoods } = this.workspace;
    this.fixedAt = cutoff;
    this.path.leave(0);
    if (!(this.root ? this.root.fix() : nogoods.settle())) return false;
    this.rootBox = { lower: box.lower.slice(), upper: box.upper.slice() };
    return true;
  }

  private next(): TreeNode {
    const { queue, workspace: { cutoff } } = this;
    const top = queue.stack.at(-1);
    const isWorthIt = top && (top.bound >= cutoff || queue.size > MOST_OPEN ||
      (cutoff === Infinity
        ? this.plunged < BLIND_PLUNGE
        : top.bound <= this.plungeFloor + PLUNGE_SHARE * (cutoff - this.plungeFloor) &&
          this.plunged < LONGEST_PLUNGE));
    this.plunged++;
    if (isWorthIt) return queue.stack.pop()!;
    this.plunged = 0;
    this.plungeFloor = queue.leastBound();
    return queue.takeBest(++this.plunges % BOUND_PERIOD !== 0 && queue.size < ESTIMATED_NODES);
  }

  private close(bound: number): true {
    this.workspace.dualBound.recordPruned(bound);
    return true;
  }

  /** True if a bound closed the node, and false if it was split or was a leaf. */
  private *process(node: TreeNode): Task<boolean> {
    const { workspace, workspace: { box, relaxation, pseudocosts } } = this;
    const learn = (level: number) =>
      node.move &&
      pseudocosts.learn(node.limits[0], node.move, Math.min(level, workspace.cutoff) - node.level);
    if (!this.path.enter(node)) {
      learn(Infinity);
      return true;
    }
    this.prepareLp(node);
    for (let resolves = 0, mayPause = true;; resolves++) {
      if (!workspace.isMixed && widest(relaxation.discrete, box) < 0) {
        workspace.offer(box.lower.slice());
        return false;
      }
      const verdict = yield* workspace.relax(NODE_EFFORT);
      if (resolves === 0 && verdict !== "failed") {
        learn(Math.max(relaxation.level, relaxation.bound));
      }
      node.bound = Math.max(node.bound, relaxation.bound);
      relaxation.pool.age();
      if (node.bound >= workspace.cutoff) return this.close(node.bound);
      if (verdict !== "fractional") {
        const isClosed = yield* this.takePoint(node, verdict === "whole");
        if (isClosed === "cut off") continue;
        return isClosed;
      }
      if (!this.fixByBound(node)) return true;
      if (
        relaxation.fractional.some((j) =>
          relaxation.z[j] < box.lower[j] || relaxation.z[j] > box.upper[j]
        )
      ) continue;
      if (mayPause && (yield* this.role.atFractional(node))) {
        mayPause = false;
        continue;
      }
      const branch = yield* this.brancher.choose();
      const { column, closed } = branch;
      const at = relaxation.z[column];
      const twins = yield* this.role.orbitOf(column, node);
      if (!closed || resolves >= MOST_RESOLVES) {
        if (this.role.isRunaway(relaxation.z, node.bound, true)) return false;
        this.split(node, column, at, this.prefersUp(branch, at), branch, twins);
        return false;
      }
      this.workspace.dualBound.recordPruned(closed.bound);
      const domain = workspace.program.domains[column];
      const mark = box.trail.length;
      for (const j of [column, ...twins]) {
        this.narrow(
          node,
          j,
          closed.isUp ? -Infinity : ceilIn(domain, at),
          closed.isUp ? floorIn(domain, at) : Infinity,
        );
      }
      if (!workspace.nogoods.propagate(mark)) return true;
    }
  }

  /**
   * The side that a plunge takes. A first point comes soonest by rounding. A better one lies where
   * the bound is expected to rise much less, or else on the side of the best point.
   */
  private prefersUp({ column, down, up }: Branch, at: number): boolean {
    const { workspace } = this;
    const nearest = nearestIn(workspace.program.domains[column], at);
    if (workspace.cutoff === Infinity) return nearest > at;
    if (Math.max(down, up) > LOPSIDED * Math.min(down, up)) return up < down;
    const best = workspace.bestChoice()?.[column] ?? NaN;
    return (Number.isNaN(best) ? nearest : best) > at;
  }

  /** A child starts from the basis at hand, and any other node from its parent's. */
  private prepareLp(node: TreeNode): void {
    const { pool } = this.workspace.relaxation;
    const isNear = node.parent &&
      node.parent === this.solved;
    if (!isNear && node.basis) pool.restore(node.basis);
    if (!isNear || this.nodes % PURGE_PERIOD === 0) pool.purge(IDLE_NODES, PURGE_SHARE);
    this.solved = node;
  }

  private narrow(node: TreeNode, j: number, low: number, high: number): void {
    node.limits.push(j, low, high);
    this.workspace.box.narrow(j, low, high);
  }

  /** False if that leaves no point. */
  private fixByBound(node: TreeNode): boolean {
    const {
      slopes,
      workspace: {
        box,
        cutoff,
        relaxation,
        relaxation: { lp, discrete },
        program: { costUnit, domains },
      },
    } = this;
    const bound = relaxation.inObjective(lp.bound);
    const mark = box.trail.length;
    if (cutoff === Infinity) return true;
    for (let k = 0; k < discrete.length; k++) {
      slopes[discrete[k]] = costUnit * lp.certificate.reducedCosts[discrete[k]];
    }
    fixByReducedCosts(discrete, domains, box, slopes, cutoff - bound, (j, low, high, rise) => {
      this.workspace.dualBound.recordPruned(bound + rise);
      this.narrow(node, j, low, high);
    });
    return this.workspace.nogoods.propagate(mark);
  }

  /** The point is discrete, or useless. Offers it, and splits whatever that leaves open. */
  private *takePoint(node: TreeNode, isSound: boolean): Task<boolean | "cut off"> {
    const {
      workspace,
      role,
      workspace: { box, relaxation: { discrete, z: exact }, program: { domains } },
    } = this;
    const z = workspace.point();
    if (role.isRunaway(z, node.bound, isSound)) return false;
    const leak = roundOff(discrete, domains, z);
    const objective = workspace.offer(z);
    if (node.bound >= workspace.cutoff) return this.close(node.bound);
    if (isSound && workspace.constraintRows.separate()) return "cut off";
    const j = widest(discrete, box);
    if (j < 0) {
      if (workspace.isMixed) yield* role.atLeaf(z, node.bound, objective);
    } else if (isSound && leak >= 0 && box.lower[leak] < box.upper[leak]) {
      this.split(
        node,
        leak,
        clamp(exact[leak], box.lower[leak], box.upper[leak]),
        z[leak] > exact[leak],
      );
    } else {
      const at = divider(domains[j], box.lower[j], box.upper[j], z[j]);
      this.split(node, j, at, z[j] > at || at >= box.upper[j]);
    }
    return false;
  }

  /** Splits a column's range at a point, or beside it if it is a value. The side taken first goes on top. */
  private split(
    parent: TreeNode,
    j: number,
    at: number,
    isUpFirst: boolean,
    branch?: Branch,
    twins: readonly number[] = [],
  ): void {
    const {
      queue,
      workspace: {
        box,
        relaxation,
        relaxation: { pool, lp, z, fractional },
        pseudocosts,
        program: { domains },
      },
    } = this;
    const down = floorIn(domains[j], at, at >= box.upper[j]);
    const up = ceilIn(domains[j], down, true);
    const basis = queue.size * (lp.size + 4 * lp.rows.count + 8 * pool.cuts.length) < BASIS_BYTES
      ? pool.store()
      : undefined;
    const { level } = relaxation;
    let estimate = parent.bound;
    for (let k = 0; branch && k < fractional.length; k++) {
      const other = fractional[k];
      const share = z[other] - Math.floor(z[other]);
      if (other !== j) {
        estimate += Math.min(
          pseudocosts.expectedRise(2 * other, share),
          pseudocosts.expectedRise(2 * other + 1, 1 - share),
        );
      }
    }
    for (const isUp of [!isUpFirst, isUpFirst]) {
      const limits = isUp ? [j, up, Infinity] : [j, -Infinity, down];
      if (!isUp) { for (const twin of twins) limits.push(twin, -Infinity, down); }
      queue.stack.push({
        parent,
        depth: parent.depth + 1,
        share: parent.share / 2,
        limits,
        decided: limits.length,
        bound: parent.bound,
        estimate: estimate + (branch ? isUp ? branch.up : branch.down : 0),
        level,
        move: branch ? (isUp ? up : down) - at : 0,
        basis,
      });
    }
  }
}
