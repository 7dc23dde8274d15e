/**
 * A schedule's disjunctive graph in typed arrays, with the arcs that are active at the present point.
 *
 * Vertex i is the time variable `variables[i]`. One more vertex, the source, has time 0 and is the
 * tail of the arcs that are plain lower bounds. An arc is active if its guard is on and its gap is
 * not negative. A negative gap is nearly always a big M that is switched off, and would make a cycle.
 */
import { type Affine, isConstant } from "../../expr/graph/affine.ts";
import type { Schedule } from "./schedule.ts";

export class PrecedenceGraph {
  readonly variables: Int32Array;
  readonly vertexOf = new Map<number, number>();
  /** By arc: the vertex that it leaves, and the vertex that it enters. */
  readonly tails: Int32Array;
  readonly heads: Int32Array;
  /** By arc: the indices of its gap and of its guard among the evaluator's sums. -1 is no guard. */
  readonly gapSums: Int32Array;
  readonly guardSums: Int32Array;
  /** By arc: 1 if a move can switch it off or shorten it. */
  readonly isMovable: Uint8Array;
  /** By arc: its gap when it was last refreshed, or -Infinity if its guard was off. */
  readonly lengths: Float64Array;
  /** The arcs that leave vertex i are in `outArcs` from `starts[i]` on, with the `activeCounts[i]` active ones first. */
  readonly outArcs: Int32Array;
  readonly starts: Int32Array;
  readonly activeCounts: Int32Array;
  /** By vertex: how many active arcs enter it. */
  readonly inDegrees: Int32Array;
  /** The greatest length that any inactive arc has had. */
  maxInactiveLength = -Infinity;
  /** By arc: its index in `outArcs`. */
  private readonly positions: Int32Array;

  /** `addSum` has the evaluator maintain a sum, and returns its index. */
  constructor(schedule: Schedule, addSum: (sum: Affine) => number) {
    this.variables = Int32Array.from(schedule.times);
    this.variables.forEach((j, vertex) => this.vertexOf.set(j, vertex));
    const { source } = this;
    const vertexOf = (j: number): number => this.vertexOf.get(j) ?? source;
    const arcs = schedule.arcs.toSorted((a, b) => vertexOf(a.from) - vertexOf(b.from));
    this.tails = Int32Array.from(arcs, ({ from }) => vertexOf(from));
    this.heads = Int32Array.from(arcs, ({ to }) => vertexOf(to));
    this.gapSums = Int32Array.from(arcs, ({ gap }) => addSum(gap));
    this.guardSums = Int32Array.from(arcs, ({ guard }) => guard ? addSum(guard) : -1);
    this.isMovable = Uint8Array.from(arcs, ({ gap, guard }) => Number(!isConstant(guard ?? gap)));
    this.lengths = new Float64Array(arcs.length).fill(-Infinity);
    this.outArcs = Int32Array.from(arcs.keys());
    this.positions = this.outArcs.slice();
    this.starts = new Int32Array(source + 2);
    for (const tail of this.tails) this.starts[tail + 1]++;
    for (let i = 0; i <= source; i++) this.starts[i + 1] += this.starts[i];
    this.activeCounts = new Int32Array(source + 1);
    this.inDegrees = new Int32Array(source + 1);
  }

  /** The last vertex. */
  get source(): number {
    return this.variables.length;
  }

  /** An arc's gap at the given values of the sums, or -Infinity if its guard, an integer, is negative. */
  lengthAt(arc: number, sums: Float64Array): number {
    const guard = this.guardSums[arc];
    return guard >= 0 && sums[guard] < -0.5 ? -Infinity : sums[this.gapSums[arc]];
  }

  /** The sum that a move must lower to switch an arc off: its guard, or else its gap. */
  controlOf(arc: number): number {
    return this.guardSums[arc] >= 0 ? this.guardSums[arc] : this.gapSums[arc];
  }

  /** Reads an arc's length anew, and activates or deactivates the arc. */
  refresh(arc: number, sums: Float64Array): void {
    const { outArcs, positions, activeCounts, starts } = this;
    const tail = this.tails[arc];
    const length = this.lengthAt(arc, sums);
    this.lengths[arc] = length;
    const isActive = length >= 0 || (tail === this.source && length > -Infinity);
    if (!isActive && length > this.maxInactiveLength) this.maxInactiveLength = length;
    const firstInactive = starts[tail] + activeCounts[tail];
    const position = positions[arc];
    if (isActive === position < firstInactive) return;
    // Swap the arc to the border between the active and the inactive ones, and move the border past it.
    const border = isActive ? firstInactive : firstInactive - 1;
    outArcs[position] = outArcs[border];
    positions[outArcs[position]] = position;
    outArcs[border] = arc;
    positions[arc] = border;
    activeCounts[tail] += isActive ? 1 : -1;
    this.inDegrees[this.heads[arc]] += isActive ? 1 : -1;
  }
}
