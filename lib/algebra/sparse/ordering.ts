/**
 * A fill-reducing order for the L·D·L' factorisation in `ldl.ts`, by minimum degree (Tinney and
 * Walker, 1967). The graph has a node for each column and each row of a Jacobian, and an edge for
 * each entry. Eliminating a node joins its neighbours to one another, and those neighbours are the
 * pattern of its column of L. The elimination graph is kept explicitly.
 */
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { ListPool } from "./list_pool.ts";

/** A sparse matrix by rows. Row i has the positions from `starts[i]` up to `starts[i + 1]`. */
export interface Jacobian {
  readonly starts: Int32Array;
  /** By position: the column of the entry. */
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
}

/**
 * A symbolic factorisation. The columns of the Jacobian are the first nodes, and its rows follow.
 */
export interface Elimination {
  /** The nodes, in the order in which they are eliminated. */
  readonly order: number[];
  /** By node: the later nodes in its column of L, unsorted. */
  readonly patterns: ListPool;
}

/**
 * A node is dense if its degree is above this many times the square root of the number of nodes.
 * Dense nodes go last, as one full block, since updating their lists would take quadratic time.
 */
const DENSE_DEGREE = 3;

/** Returns nothing if a numeric factorisation in this order would take more work than `budget`. */
export function* minimumDegree(
  columnCount: number,
  jacobian: Jacobian,
  budget: number,
): Task<Elimination | undefined> {
  const size = columnCount + jacobian.starts.length - 1;
  const patterns = adjacencyLists(columnCount, size, jacobian);
  const isDense = new Uint8Array(size);
  const denseNodes: number[] = [];
  // A node is listed again whenever its degree changes, and stale entries are skipped.
  const byDegree: number[][] = [];
  const enqueue = (node: number): void => {
    const degree = patterns.lengthOf(node);
    byDegree[degree] ??= [];
    byDegree[degree].push(node);
  };
  for (let node = 0; node < size; node++) {
    isDense[node] = Number(patterns.lengthOf(node) > DENSE_DEGREE * Math.sqrt(size));
    if (isDense[node]) denseNodes.push(node);
    else enqueue(node);
  }
  const order: number[] = [];
  const isEliminated = new Uint8Array(size);
  const marks = new Int32Array(size);
  let stamp = 0;
  let factorWork = denseNodes.length ** 3 / 3;
  let workUntilPause = WORK_PER_PAUSE;
  for (let degree = 0; degree < byDegree.length && factorWork < budget;) {
    const node = byDegree[degree]?.pop();
    if (node === undefined) degree++;
    if (node === undefined || isEliminated[node] || patterns.lengthOf(node) !== degree) continue;
    isEliminated[node] = 1;
    order.push(node);
    factorWork += degree * degree;
    for (let e = patterns.starts[node]; e < patterns.ends[node]; e++) {
      const neighbour = patterns.ids[e];
      if (isDense[neighbour]) continue;
      addFill(patterns, node, neighbour, marks, ++stamp);
      enqueue(neighbour);
      degree = Math.min(degree, patterns.lengthOf(neighbour));
      workUntilPause -= patterns.lengthOf(neighbour);
    }
    if (workUntilPause > 0) continue;
    workUntilPause = WORK_PER_PAUSE;
    yield;
  }
  if (factorWork >= budget) return undefined;
  denseNodes.forEach((node, k) => {
    patterns.open(node, denseNodes.length - k - 1);
    for (const later of denseNodes.slice(k + 1)) patterns.push(node, later);
  });
  return { order: order.concat(denseNodes), patterns };
}

/** The neighbours of each of the `size` nodes, of which the first `n` are columns. */
function adjacencyLists(n: number, size: number, { starts, ids }: Jacobian): ListPool {
  const lists = new ListPool();
  lists.reset(size);
  for (let node = 0; node < size; node++) lists.open(node, 0);
  for (let i = n; i < size; i++) {
    for (let e = starts[i - n]; e < starts[i - n + 1]; e++) {
      lists.push(i, ids[e]);
      lists.push(ids[e], i);
    }
  }
  return lists;
}

/**
 * In the list of `neighbour`, replaces the eliminated `node` by that node's other neighbours.
 * `marks` is scratch space by node, which must not yet hold `stamp`.
 */
function addFill(
  patterns: ListPool,
  node: number,
  neighbour: number,
  marks: Int32Array,
  stamp: number,
): void {
  const { starts, ends, ids } = patterns;
  patterns.take(neighbour, node);
  marks[neighbour] = stamp;
  for (let e = starts[neighbour]; e < ends[neighbour]; e++) marks[ids[e]] = stamp;
  for (let e = starts[node]; e < ends[node]; e++) {
    if (marks[ids[e]] !== stamp) patterns.push(neighbour, ids[e]);
  }
}
