/**
 * The minimum degree order (Tinney and Walker, 1967) of the graph that joins each row to its
 * columns. Eliminating a node joins its neighbours to one another; they are its pattern in L.
 */
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";

/** Sparse rows, end to end. */
export interface Jacobian {
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly weights: Float64Array;
}

/** A node with more neighbours than this many times the root of the graph's size goes last, and its own list is not kept up. */
const HUB = 2;

/** Columns are nodes 0 to n − 1, and rows follow. Nothing if factoring would take more than `budget`. */
export function* minimumDegree(
  n: number,
  { starts, ids }: Jacobian,
  budget: number,
): Task<{ order: number[]; patterns: number[][] } | undefined> {
  const size = n + starts.length - 1;
  const degrees = new Int32Array(size);
  for (let e = 0; e < starts[size - n]; e++) degrees[ids[e]]++;
  const patterns = Array.from(
    degrees,
    (degree, node) =>
      new Array<number>(node < n ? degree : starts[node - n + 1] - starts[node - n]).fill(0),
  );
  degrees.fill(0);
  for (let i = n; i < size; i++) {
    for (let e = starts[i - n]; e < starts[i - n + 1]; e++) {
      patterns[i][degrees[i]++] = ids[e];
      patterns[ids[e]][degrees[ids[e]]++] = i;
    }
  }
  const hubs = Array.from(patterns.keys()).filter((node) =>
    patterns[node].length > HUB * Math.sqrt(size) + 20
  );
  const [isHub, isDone, marks] = [new Uint8Array(size), new Uint8Array(size), new Int32Array(size)];
  for (const hub of hubs) isHub[hub] = 1;
  // A node is listed again whenever its degree changes, and stale entries are skipped.
  const byDegree: number[][] = [];
  patterns.forEach((pattern, node) => isHub[node] || (byDegree[pattern.length] ??= []).push(node));
  const order: number[] = [];
  let [work, stamp, pause] = [hubs.length ** 3 / 3, 0, WORK_PER_PAUSE];
  for (let degree = 0; degree < byDegree.length && work < budget;) {
    const node = byDegree[degree]?.pop();
    if (node === undefined) degree++;
    if (node === undefined || isDone[node] || patterns[node].length !== degree) continue;
    const pattern = patterns[node];
    isDone[node] = 1;
    order.push(node);
    work += degree * degree;
    for (const other of pattern) {
      if (isHub[other]) continue;
      const list = patterns[other];
      marks[other] = ++stamp;
      for (let k = 0; k < list.length; k++) marks[list[k]] = stamp;
      // The first new neighbour takes the node's place, so that a short list need not grow.
      let hole = list.indexOf(node);
      for (let k = 0; k < pattern.length; k++) {
        if (marks[pattern[k]] === stamp) continue;
        list[hole < 0 ? list.length : hole] = pattern[k];
        hole = -1;
      }
      if (hole >= 0) {
        list[hole] = list[list.length - 1];
        list.pop();
      }
      (byDegree[list.length] ??= []).push(other);
      degree = Math.min(degree, list.length);
      pause -= list.length;
    }
    if (pause > 0) continue;
    pause = WORK_PER_PAUSE;
    yield;
  }
  if (work >= budget) return undefined;
  hubs.forEach((hub, k) => patterns[hub] = hubs.slice(k + 1));
  return { order: order.concat(hubs), patterns };
}
