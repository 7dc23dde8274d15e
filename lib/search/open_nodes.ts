/**
 * Open nodes in the form that engines, checkpoints and threads exchange: a box on the problem's
 * variables with a dual bound. It refers to no presolved program, so any search can take it up.
 */

/** A region that is still to be searched. */
export interface OpenNode {
  /** The dual bound. */
  readonly bound: number;
  /** Packed triples of a variable, a lower bound and an upper bound. The region is their intersection. */
  readonly limits: readonly number[];
}

/** The whole problem. */
export const ROOT_NODE: OpenNode = { bound: -Infinity, limits: [] };

/** The smallest dual bound of some nodes, or Infinity if there are none. */
export function minBound(open: readonly OpenNode[]): number {
  let least = Infinity;
  for (const node of open) if (node.bound < least) least = node.bound;
  return least;
}

/** Removes the node with the smallest bound, and of equal ones the oldest, so that none waits for ever. */
export function takeBest(open: OpenNode[]): OpenNode {
  const least = minBound(open);
  return open.splice(open.findIndex((node) => node.bound === least), 1)[0];
}

/** Divides nodes into `count` groups, round robin in the order of their bounds, so that each gets as many good ones. */
export function splitRoundRobin(open: readonly OpenNode[], count: number): OpenNode[][] {
  // Two infinite bounds differ by NaN.
  const sorted = open.toSorted((a, b) => a.bound - b.bound || 0);
  return Array.from({ length: count }, (_, group) => sorted.filter((_, k) => k % count === group));
}

/** Intersects bounds with a node's limits, in place. False if the result is empty. */
export function applyLimits(
  { limits }: OpenNode,
  lower: Float64Array,
  upper: Float64Array,
): boolean {
  for (let k = 0; k < limits.length; k += 3) {
    const j = limits[k];
    lower[j] = Math.max(lower[j], limits[k + 1]);
    upper[j] = Math.min(upper[j], limits[k + 2]);
    if (lower[j] > upper[j]) return false;
  }
  return true;
}
