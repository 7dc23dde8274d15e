/**
 * The nodes of a branch and cut. A node stores only its bound changes from its parent, so `Path`
 * undoes and replays changes to move the propagator from one node to the next.
 */
import type { Propagator } from "../../presolve/rows/propagation.ts";
import type { StoredBasis } from "../../relax/polyhedral/cut_pool.ts";
import type { Nogoods } from "../node/nogoods.ts";

/** A subproblem: its parent's, with some bounds tightened. */
export interface TreeNode {
  readonly parent?: TreeNode;
  readonly depth: number;
  /** The share of the whole tree that lies below the node, if each branching halves it. */
  readonly weight: number;
  /** Bound changes, as packed triples of a column, a lower bound and an upper bound. */
  readonly limits: number[];
  /** How many leading numbers of `limits` are branching decisions. The rest follow from the cutoff. */
  readonly decisionLength: number;
  /** The dual bound. */
  bound: number;
  /** The objective of the parent's LP. */
  readonly parentObjective: number;
  /** The signed distance by which the branching moves column `limits[0]`, or 0 if no pseudocost applies. */
  readonly distance: number;
  /** Set if the branching was for nonconvex terms: its column's share of their violation. */
  readonly share?: number;
  /** The parent's optimal basis, until the node is solved. */
  basis?: StoredBasis;
}

/** A node with no parent. `decisions` are packed triples, as in `TreeNode.limits`. */
export function topNode(decisions: number[], bound: number): TreeNode {
  return {
    depth: 0,
    weight: 2 ** -(decisions.length / 3),
    limits: decisions,
    decisionLength: decisions.length,
    bound,
    parentObjective: bound,
    distance: 0,
  };
}

/** Keeps a propagator at one node's bounds, and moves between nodes through their common ancestor. */
export class Path {
  /** By depth: the nodes whose bound changes are applied. */
  private readonly nodes: TreeNode[] = [];
  /** By depth: the length of the propagator's trail before that node's bound changes. */
  private readonly marks: number[] = [];

  constructor(private readonly box: Propagator, private readonly nogoods: Nogoods) {}

  /** Applies and propagates a node's bounds. False if that proves the node infeasible. */
  enter(node: TreeNode): boolean {
    const { box, nodes, marks } = this;
    const missing: TreeNode[] = [node];
    for (let above = node.parent; above && nodes[above.depth] !== above; above = above.parent) {
      missing.push(above);
    }
    this.leave(missing.at(-1)!.depth);
    for (let k = missing.length - 1; k >= 0; k--) {
      const { limits } = missing[k];
      const mark = box.trail.length;
      for (let at = 0; at < limits.length && box.crossed < 0; at += 3) {
        box.narrow(limits[at], limits[at + 1], limits[at + 2]);
      }
      if (!this.nogoods.propagate(mark)) {
        box.undo(mark);
        return false;
      }
      marks.push(mark);
      nodes.push(missing[k]);
    }
    return true;
  }

  /** Undoes the bound changes of the nodes from this depth on. */
  leave(depth: number): void {
    if (depth >= this.marks.length) return;
    this.box.undo(this.marks[depth]);
    this.nodes.length = depth;
    this.marks.length = depth;
  }
}
