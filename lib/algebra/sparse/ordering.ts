/**
 * The minimum degree order (Tinney and Walker, 1967) of the graph that joins each row to its
 * columns. Eliminating a node joins its neighbours to one another; they are its pattern in L.
 */
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { Pool } from "./pool.ts";

/** Sparse rows, end to end. */
export interface Jacobian {
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
}

/** A node with more neighbours than this many times the root of the graph's size goes last, and its own list is not kept up. */
const HUB = 2;

/** Each node's neighbours. Arrays of their own would keep the collector busy for longer than the ordering takes. */
function neighboursOf(n: number, size: number, { starts, ids }: Jacobian): Pool {
  const degrees = new Int32Array(n);
  for (let e = 0; e < starts[size - n]; e++) degrees[ids[e]]++;
  const lists = new Pool();
  lists.reset(size);
  for (let j = 0; j < n; j++) lists.open(j, degrees[j]);
  for (let i = n; i < size; i++) {
    lists.open(i, starts[i - n + 1] - starts[i - n]);
    for (let e = starts[i - n]; e < starts[i - n + 1]; e++) {
      lists.push(i, ids[e], 0);
      lists.push(ids[e], i, 0);
    }
  }
  return lists;
}

/** Columns are nodes 0 to n − 1, and rows follow. Nothing if factoring would take more than `budget`. */
export function* minimumDegree(
  n: number,
  jacobian: Jacobian,
  budget: number,
): Task<{ order: number[]; patterns: Pool } | undefined> {
  const size = n + jacobian.starts.length - 1;
  const patterns = neighboursOf(n, size, jacobian);
  const isHub = new Uint8Array(size);
  const isDone = new Uint8Array(size);
  const marks = new Int32Array(size);
  // A node is listed again whenever its degree changes, and stale entries are skipped.
  const hubs: number[] = [];
  const order: number[] = [];
  const byDegree: number[][] = [];
  for (let node = 0; node < size; node++) {
    isHub[node] = Number(patterns.lengthOf(node) > HUB * Math.sqrt(size) + 20);
    (isHub[node] ? hubs : byDegree[patterns.lengthOf(node)] ??= []).push(node);
  }
  let work = hubs.length ** 3 / 3;
  let stamp = 0;
  let pause = WORK_PER_PAUSE;
  for (let degree = 0; degree < byDegree.length && work < budget;) {
    const node = byDegree[degree]?.pop();
    if (node === undefined) degree++;
    if (node === undefined || isDone[node] || patterns.lengthOf(node) !== degree) continue;
    isDone[node] = 1;
    order.push(node);
    work += degree * degree;
    for (let e = patterns.starts[node]; e < patterns.ends[node]; e++) {
      const other = patterns.ids[e];
      if (isHub[other]) continue;
      join(patterns, node, other, marks, ++stamp);
      const length = patterns.lengthOf(other);
      (byDegree[length] ??= []).push(other);
      degree = Math.min(degree, length);
      pause -= length;
    }
    if (pause > 0) continue;
    pause = WORK_PER_PAUSE;
    yield;
  }
  if (work >= budget) return undefined;
  hubs.forEach((hub, k) => {
    patterns.open(hub, hubs.length - k - 1);
    for (let later = k + 1; later < hubs.length; later++) patterns.push(hub, hubs[later], 0);
  });
  return { order: order.concat(hubs), patterns };
}

/** Puts an eliminated node's neighbours in its place, in the list of one of them. */
function join(patterns: Pool, node: number, other: number, marks: Int32Array, stamp: number): void {
  const { starts, ends } = patterns;
  let hole = -1;
  marks[other] = stamp;
  for (let e = starts[other], { ids } = patterns; e < ends[other]; e++) {
    marks[ids[e]] = stamp;
    if (ids[e] === node) hole = e;
  }
  for (let e = starts[node]; e < ends[node]; e++) {
    const next = patterns.ids[e];
    if (marks[next] === stamp) continue;
    if (hole < 0) patterns.push(other, next, 0);
    else patterns.ids[hole] = next;
    hole = -1;
  }
  if (hole >= 0) patterns.ids[hole] = patterns.ids[--ends[other]];
}
