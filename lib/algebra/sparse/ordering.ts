/**
 * The minimum degree order (Tinney and Walker, 1967) of the graph that joins each row to its
 * columns. Eliminating a node joins its neighbours to one another; they are its pattern in L.
 */
import { grown } from "../../base/lists.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";

/** Sparse rows, end to end. */
export interface Jacobian {
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly weights: Float64Array;
}

/** A node with more neighbours than this many times the root of the graph's size goes last, and its own list is not kept up. */
const HUB = 2;

/** Each node's neighbours, in one array. Lists of their own would keep the collector busy for longer than the ordering takes. */
export class Patterns {
  ids: Int32Array;
  readonly starts: Int32Array;
  readonly lengths: Int32Array;
  private readonly rooms: Int32Array;
  private end = 0;

  constructor(n: number, { starts, ids }: Jacobian) {
    const size = n + starts.length - 1;
    const [firsts, lengths, rooms] = [0, 1, 2].map(() => new Int32Array(size));
    [this.starts, this.lengths, this.rooms] = [firsts, lengths, rooms];
    for (let e = 0; e < starts[size - n]; e++) rooms[ids[e]]++;
    for (let node = 0; node < size; this.end += rooms[node++]) {
      if (node >= n) rooms[node] = starts[node - n + 1] - starts[node - n];
      firsts[node] = this.end;
    }
    this.ids = new Int32Array(2 * this.end);
    for (let i = n; i < size; i++) {
      for (let e = starts[i - n]; e < starts[i - n + 1]; e++) {
        this.add(i, ids[e]);
        this.add(ids[e], i);
      }
    }
  }

  /** A list that is full moves to the end, with twice the room. */
  add(node: number, other: number): void {
    const { starts, lengths, rooms } = this;
    if (lengths[node] === rooms[node]) {
      const start = this.end;
      this.end += rooms[node] = 2 * rooms[node] + 2;
      if (this.end > this.ids.length) this.ids = grown(this.ids, 2 * this.end);
      this.ids.copyWithin(start, starts[node], starts[node] + lengths[node]);
      starts[node] = start;
    }
    this.ids[starts[node] + lengths[node]++] = other;
  }
}

/** Columns are nodes 0 to n − 1, and rows follow. Nothing if factoring would take more than `budget`. */
export function* minimumDegree(
  n: number,
  jacobian: Jacobian,
  budget: number,
): Task<{ order: number[]; patterns: Patterns } | undefined> {
  const patterns = new Patterns(n, jacobian);
  const { lengths, lengths: { length: size } } = patterns;
  const [isHub, isDone, marks] = [new Uint8Array(size), new Uint8Array(size), new Int32Array(size)];
  // A node is listed again whenever its degree changes, and stale entries are skipped.
  const [hubs, order, byDegree]: [number[], number[], number[][]] = [[], [], []];
  for (let node = 0; node < size; node++) {
    isHub[node] = Number(lengths[node] > HUB * Math.sqrt(size) + 20);
    (isHub[node] ? hubs : byDegree[lengths[node]] ??= []).push(node);
  }
  let [work, stamp, pause] = [hubs.length ** 3 / 3, 0, WORK_PER_PAUSE];
  for (let degree = 0; degree < byDegree.length && work < budget;) {
    const node = byDegree[degree]?.pop();
    if (node === undefined) degree++;
    if (node === undefined || isDone[node] || lengths[node] !== degree) continue;
    isDone[node] = 1;
    order.push(node);
    work += degree * degree;
    for (let k = 0; k < lengths[node]; k++) {
      const other = patterns.ids[patterns.starts[node] + k];
      if (isHub[other]) continue;
      join(patterns, node, other, marks, ++stamp);
      (byDegree[lengths[other]] ??= []).push(other);
      degree = Math.min(degree, lengths[other]);
      pause -= lengths[other];
    }
    if (pause > 0) continue;
    pause = WORK_PER_PAUSE;
    yield;
  }
  if (work >= budget) return undefined;
  hubs.forEach((hub, k) => {
    lengths[hub] = 0;
    for (let later = k + 1; later < hubs.length; later++) patterns.add(hub, hubs[later]);
  });
  return { order: order.concat(hubs), patterns };
}

/** Puts an eliminated node's neighbours in its place, in the list of one of them. */
function join(
  patterns: Patterns,
  node: number,
  other: number,
  marks: Int32Array,
  stamp: number,
): void {
  const { starts, lengths } = patterns;
  let hole = -1;
  marks[other] = stamp;
  for (let e = starts[other], { ids } = patterns, end = e + lengths[other]; e < end; e++) {
    marks[ids[e]] = stamp;
    if (ids[e] === node) hole = e;
  }
  for (let e = starts[node], end = e + lengths[node]; e < end; e++) {
    const next = patterns.ids[e];
    if (marks[next] === stamp) continue;
    if (hole < 0) patterns.add(other, next);
    else patterns.ids[hole] = next;
    hole = -1;
  }
  if (hole >= 0) patterns.ids[hole] = patterns.ids[starts[other] + --lengths[other]];
}
