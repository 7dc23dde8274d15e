/**
 * The open nodes of a tree, and node selection: best bound with plunging
 * (Achterberg, 2007). A plunge searches depth first, which keeps the LP's basis warm. When it
 * ends, its open nodes go into a heap by dual bound, from which the next plunge starts.
 */
import type { TreeSettings } from "../../settings/tree.ts";
import type { TreeNode } from "./nodes.ts";

/** With more open nodes than this, plunges run to their end, so that memory stays flat. */
const MAX_OPEN_NODES = 20_000;

/** The nodes that wait to be solved. */
export class NodeQueue {
  /** The open nodes of the current plunge. The last is next. */
  private stack: TreeNode[] = [];
  /** All other open nodes, as a binary heap in the order of `precedes`. */
  private heap: TreeNode[] = [];
  /** The number of nodes that the current plunge has taken from the stack. */
  private plungeLength = 0;
  /** The best dual bound when the current plunge began. */
  private plungeBound = -Infinity;

  constructor(private readonly settings: TreeSettings) {}

  get size(): number {
    return this.stack.length + this.heap.length;
  }

  all(): TreeNode[] {
    return this.heap.concat(this.stack);
  }

  /** The smallest dual bound, or Infinity if there is no node. */
  minBound(): number {
    let bound = this.heap[0]?.bound ?? Infinity;
    for (const node of this.stack) bound = Math.min(bound, node.bound);
    return bound;
  }

  /** An estimate of the share of the tree that is still open, from 0 to 1. It scans all nodes. */
  openWeight(cutoff: number): number {
    return this.all().reduce((sum, { weight, bound }) => bound < cutoff ? sum + weight : sum, 0);
  }

  clear(): void {
    this.heap = [];
    this.stack = [];
  }

  /** Adds a node to the current plunge. */
  push(node: TreeNode): void {
    this.stack.push(node);
  }

  /** Removes the node to solve next. The queue must not be empty. */
  takeNext(cutoff: number): TreeNode {
    if (this.continuesPlunge(cutoff)) {
      this.plungeLength++;
      return this.stack.pop()!;
    }
    for (const node of this.stack.splice(0)) this.siftUp(this.heap.length, node);
    this.plungeLength = 0;
    this.plungeBound = this.heap[0].bound;
    return this.popHeap();
  }

  private continuesPlunge(cutoff: number): boolean {
    const { plungeBound, settings } = this;
    const top = this.stack.at(-1);
    if (!top) return false;
    // A node that the cutoff prunes costs nothing.
    if (top.bound >= cutoff || this.size > MAX_OPEN_NODES) return true;
    if (this.plungeLength >= settings.maxPlungeNodes) return false;
    return cutoff === Infinity ||
      top.bound <= plungeBound + settings.plungeShare * (cutoff - plungeBound);
  }

  /** Removes the first node. Its hole moves down to a leaf, and is filled with the heap's last node. */
  private popHeap(): TreeNode {
    const { heap } = this;
    const node = heap[0];
    const last = heap.pop()!;
    if (!heap.length) return node;
    let hole = 0;
    for (let child = 1; child < heap.length; child = 2 * hole + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1], heap[child])) child++;
      heap[hole] = heap[child];
      hole = child;
    }
    this.siftUp(hole, last);
    return node;
  }

  /** Puts a node into a hole of the heap, or as far above it as the order requires. */
  private siftUp(hole: number, node: TreeNode): void {
    const { heap } = this;
    while (hole > 0 && precedes(node, heap[(hole - 1) >> 1])) {
      heap[hole] = heap[(hole - 1) >> 1];
      hole = (hole - 1) >> 1;
    }
    heap[hole] = node;
  }
}

/** Of equal bounds the deeper node goes first, since it is nearer to a solution. */
function precedes(a: TreeNode, b: TreeNode): boolean {
  return a.bound < b.bound || (a.bound === b.bound && a.depth > b.depth);
}
