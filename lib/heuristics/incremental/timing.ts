/**
 * Computes the earliest values of the time variables during local search, as longest paths over the
 * active arcs in topological order (Kahn, 1962). It also keeps the critical paths, since only a move
 * that switches off a critical arc can make a time earlier.
 */
import { FEASIBILITY } from "../../base/tolerances.ts";
import { ceilIn, isDiscrete } from "../../problem/domain.ts";
import type { Space } from "../../problem/problem.ts";
import type { PrecedenceGraph } from "./precedence_graph.ts";

/** Why the times of one point are what they are. */
interface Explanation {
  /** By vertex: the last arc of its longest path, or -1. */
  readonly criticalArcs: Int32Array;
  /** The arcs that lie on or after a cycle, or else the inactive arcs that the times violate. */
  readonly faultyArcs: number[];
}

export class Timing {
  /** By vertex: its earliest time in the last `solve`. */
  readonly times: Float64Array;
  /** In the last `solve`: how many vertices lie on or after a cycle, or else how many inactive arcs are violated. */
  faults = 0;
  /** By index of a sum: the arc whose gap or guard it is. */
  private readonly arcOfSum = new Map<number, number>();
  /** The arcs whose sums the trial move has changed. */
  private changedArcs: number[] = [];
  /** The changed arcs of the last `solve`. That move may have been undone, so the next `solve` reads them again. */
  private staleArcs: number[] = [];
  /** By vertex: its variable's lower bound, made finite. */
  private readonly releaseTimes: Float64Array;
  private readonly minReleaseTime: number;
  /** Work arrays of `solve`: by vertex, the active arcs into it that are not yet done; and the vertices that have none. */
  private readonly pendingCounts: Int32Array;
  private readonly queue: Int32Array;
  private trial: Explanation;
  private current: Explanation;
  private isTrialSolved = false;

  constructor(readonly graph: PrecedenceGraph, private readonly space: Space) {
    const { lower, upper } = space;
    const size = graph.source + 1;
    graph.gapSums.forEach((gap, arc) => this.arcOfSum.set(gap, arc).set(graph.guardSums[arc], arc));
    this.releaseTimes = Float64Array.from(
      graph.variables,
      (j) => lower[j] > -Infinity ? lower[j] : Math.min(0, upper[j]),
    );
    this.minReleaseTime = this.releaseTimes.reduce((a, b) => Math.min(a, b));
    this.times = new Float64Array(size);
    this.pendingCounts = new Int32Array(size);
    this.queue = new Int32Array(size);
    this.trial = { criticalArcs: new Int32Array(size), faultyArcs: [] };
    this.current = { criticalArcs: new Int32Array(size), faultyArcs: [] };
  }

  /** Whether the trial move has changed an arc since the last `solve`. */
  get isOutdated(): boolean {
    return this.changedArcs.length > 0;
  }

  /** Notes that the trial move has changed a sum that is a gap or a guard. */
  markChanged(sum: number): void {
    this.changedArcs.push(this.arcOfSum.get(sum)!);
  }

  markAllChanged(): void {
    this.changedArcs = Array.from(this.graph.heads.keys());
  }

  /** By vertex: its earliest time if all guarded arcs are off. */
  unguardedTimes(sums: Float64Array): Float64Array {
    const unguarded = sums.slice();
    for (const guard of this.graph.guardSums) if (guard >= 0) unguarded[guard] = -1;
    this.markAllChanged();
    this.solve(unguarded);
    return this.times;
  }

  /** Sets `times` and `faults` from the values of the evaluator's sums. Returns the work done. */
  solve(sums: Float64Array): number {
    const { graph, times, pendingCounts, queue, changedArcs, staleArcs } = this;
    const { variables, source, starts, activeCounts, outArcs, heads, lengths } = graph;
    const { criticalArcs, faultyArcs } = this.trial;
    const { domains } = this.space;
    let work = 8 * source + 4 * (staleArcs.length + changedArcs.length);
    while (staleArcs.length) graph.refresh(staleArcs.pop()!, sums);
    for (const arc of changedArcs) graph.refresh(arc, sums);
    this.changedArcs = staleArcs;
    this.staleArcs = changedArcs;
    this.isTrialSolved = true;

    times.set(this.releaseTimes);
    pendingCounts.set(graph.inDegrees);
    criticalArcs.fill(-1);
    let count = 0;
    let latest = -Infinity;
    for (let i = source; i >= 0; i--) if (pendingCounts[i] === 0) queue[count++] = i;
    for (let k = 0; k < count; k++) {
      const i = queue[k];
      if (criticalArcs[i] >= 0 && isDiscrete(domains[variables[i]])) {
        const rounded = ceilIn(domains[variables[i]], times[i] - FEASIBILITY);
        if (rounded < Infinity) times[i] = rounded;
      }
      const time = times[i];
      if (time > latest) latest = time;
      const end = starts[i] + activeCounts[i];
      for (let at = starts[i]; at < end; at++) {
        const arc = outArcs[at];
        const head = heads[arc];
        if (time + lengths[arc] > times[head]) {
          times[head] = time + lengths[arc];
          criticalArcs[head] = arc;
        }
        if (--pendingCounts[head] === 0) queue[count++] = head;
      }
      work += activeCounts[i];
    }

    this.faults = source + 1 - count;
    if (faultyArcs.length) faultyArcs.length = 0;
    if (this.faults > 0) return work + this.listCyclicArcs();
    const mayViolateInactive = latest + graph.maxInactiveLength > this.minReleaseTime;
    return mayViolateInactive ? work + this.listViolatedArcs() : work;
  }

  /** Ends the trial move. If it is accepted, its critical paths become those of the current point. */
  endTrial(isAccepted: boolean): void {
    const { trial, current, changedArcs } = this;
    if (isAccepted && this.isTrialSolved) {
      this.current = trial;
      this.trial = current;
    }
    this.isTrialSolved = false;
    // Popping keeps the array's storage, which setting its length would free.
    while (changedArcs.length) changedArcs.pop();
  }

  /** A random movable arc on the current point's critical path to a variable. -1 if there is none. */
  randomCriticalArc(variable: number, random: () => number): number {
    const { vertexOf, tails, isMovable } = this.graph;
    const { criticalArcs } = this.current;
    const vertex = vertexOf.get(variable);
    if (vertex === undefined) return -1;
    let chosen = -1;
    let count = 0;
    for (let arc = criticalArcs[vertex]; arc >= 0; arc = criticalArcs[tails[arc]]) {
      if (isMovable[arc] && random() * ++count < 1) chosen = arc;
    }
    return chosen;
  }

  /** A random arc that takes part in a fault of the current point. -1 if there is none. */
  randomFaultyArc(random: () => number): number {
    const { faultyArcs } = this.current;
    return faultyArcs[Math.floor(random() * faultyArcs.length)] ?? -1;
  }

  /** Lists the active arcs out of the vertices that the topological order never reached. Returns the work done. */
  private listCyclicArcs(): number {
    const { source, starts, activeCounts, outArcs } = this.graph;
    const { faultyArcs } = this.trial;
    for (let i = 0; i < source; i++) {
      if (this.pendingCounts[i] === 0) continue;
      for (let k = 0; k < activeCounts[i]; k++) faultyArcs.push(outArcs[starts[i] + k]);
    }
    return faultyArcs.length;
  }

  /** The longest paths ignore arcs of negative length, so those are checked afterwards. Returns the work done. */
  private listViolatedArcs(): number {
    const { tails, heads, lengths } = this.graph;
    const { times } = this;
    const { faultyArcs } = this.trial;
    for (let arc = 0; arc < heads.length; arc++) {
      if (times[tails[arc]] + lengths[arc] > times[heads[arc]] + FEASIBILITY) faultyArcs.push(arc);
    }
    this.faults = faultyArcs.length;
    return heads.length / 2;
  }
}
