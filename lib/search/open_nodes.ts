/** A box that is still to be searched. Queues, checkpoints and threads all trade in these. */
export interface OpenNode {
  readonly bound: number;
  /** Triples of a variable, its lower and its upper limit. Later ones narrow earlier ones. */
  readonly limits: readonly number[];
  /** More such triples, outside which the box has no point below the cutoff. A search may leave them unread. */
  readonly fixings?: readonly number[];
}

export const ROOT_NODE: OpenNode = { bound: -Infinity, limits: [] };

export function leastBound(open: readonly OpenNode[]): number {
  let least = Infinity;
  for (const node of open) if (node.bound < least) least = node.bound;
  return least;
}

/** Removes the node with the least bound; of equals the oldest, so that none waits for ever. */
export function takeBest(open: OpenNode[]): OpenNode {
  const least = leastBound(open);
  return open.splice(open.findIndex((node) => node.bound === least), 1)[0];
}

/** Deals nodes into hands by their bounds, so that each hand gets as many good ones. */
export function dealt(open: readonly OpenNode[], count: number): OpenNode[][] {
  const sorted = open.toSorted((a, b) => a.bound - b.bound || 0);
  return Array.from({ length: count }, (_, hand) => sorted.filter((_, k) => k % count === hand));
}

/** Narrows bounds to a node. False if nothing is left. */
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
