/** The open nodes of a branch and cut, and the bounds that each stands for. */
import type { Propagator } from "../../presolve/rows/propagation.ts";
import type { StoredBasis } from "../../relax/polyhedral/cut_pool.ts";
import type { Nogoods } from "../node/nogoods.ts";

export interface TreeNode {
  readonly parent?: TreeNode;
  readonly depth: number;
  /** About how much of the whole tree it stands for. */
  readonly share: number;
  /** Triples of a column and its new bounds. The first `decided` numbers are branches; the rest follow from the cutoff. */
  readonly limits: number[];
  readonly decided: number;
  bound: number;
  /** What the pseudocosts expect of its best point. */
  readonly estimate: number;
  /** The parent's objective, and how far the branch moves its column from the parent's point. */
  readonly level: number;
  readonly move: number;
  /** The parent's basis, until the node is solved. */
  basis?: StoredBasis;
}

export function topNode(limits: number[], bound: number, fixings: number[] = []): TreeNode {
  return {
    depth: 0,
    share: 2 ** -(limits.length / 3),
    limits: limits.concat(fixings),
    decided: limits.length,
    bound,
    estimate: bound,
    level: bound,
    move: 0,
  };
}

/** Nodes wait on a stack during a plunge, and then in a heap by bound. */
export class NodeQueue {
  readonly stack: TreeNode[] = [];
  private heap: TreeNode[] = [];

  get size(): number {
    return this.stack.length + this.heap.length;
  }

  all(): TreeNode[] {
    return this.heap.concat(this.stack);
  }

  leastBound(): number {
    return this.stack.reduce(
      (least, node) => Math.min(least, node.bound),
      this.heap[0]?.bound ?? Infinity,
    );
  }

  /** About how much of the tree is still open. */
  shareLeft(cutoff: number): number {
    return this.all().reduce(
      (sum, { share, bound }) => sum + (bound < cutoff ? share : 0),
      0,
    );
  }

  clear(): void {
    this.heap = [];
    this.stack.length = 0;
  }

  /** Ends the plunge, and removes the node with the least bound, or with the best estimate. */
  takeBest(byEstimate: boolean): TreeNode {
    const { heap } = this;
    for (const node of this.stack.splice(0)) this.siftUp(heap.push(node) - 1, node);
    let at = 0;
    for (let k = 1; byEstimate && k < heap.length; k++) {
      if (heap[k].estimate < heap[at].estimate) at = k;
    }
    const best = heap[at];
    const last = heap.pop()!;
    if (at < heap.length) this.siftUp(this.sinkHole(at), last);
    return best;
  }

  /** Moves an empty place down to a leaf, and returns it. */
  private sinkHole(at: number): number {
    const { heap } = this;
    for (let child = 2 * at + 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      heap[at] = heap[child];
    }
    return at;
  }

  private siftUp(at: number, node: TreeNode): void {
    const { heap } = this;
    for (; at > 0 && precedes(node, heap[(at - 1) >> 1]); at = (at - 1) >> 1) {
      heap[at] = heap[(at - 1) >> 1];
    }
    heap[at] = node;
  }
}

function precedes(a: TreeNode, b: TreeNode): boolean {
  return a.bound < b.bound || (a.bound === b.bound && a.estimate < b.estimate);
}

/** Keeps a propagator at one node's bounds, and moves between nodes by way of their common ancestor. */
export class Path {
  private readonly nodes: TreeNode[] = [];
  /** By depth: the length of the trail before that node's limits. */
  private readonly marks: number[] = [];

  constructor(private readonly box: Propagator, private readonly nogoods: Nogoods) {}

  /** False if the node's bounds leave no point. */
  enter(node: TreeNode): boolean {
    const { box, nodes, marks } = this;
    const missing: TreeNode[] = [];
    for (
      let step: TreeNode | undefined = node;
      step && (step === node || nodes[step.depth] !== step);
      step = step.parent
    ) missing.push(step);
    this.leave(missing.at(-1)!.depth);
    for (let k = missing.length - 1; k >= 0; k--) {
      const { limits } = missing[k];
      marks.push(box.trail.length);
      for (let at = 0; at < limits.length && box.crossed < 0; at += 3) {
        box.narrow(limits[at], limits[at + 1], limits[at + 2]);
      }
      if (!this.nogoods.propagate(marks.at(-1)!)) {
        box.undo(marks.pop()!);
        return false;
      }
      nodes.push(missing[k]);
    }
    return true;
  }

  /** Takes back the nodes from this depth on. */
  leave(depth: number): void {
    if (depth >= this.marks.length) return;
    this.box.undo(this.marks[depth]);
    this.nodes.length = this.marks.length = depth;
  }
}
