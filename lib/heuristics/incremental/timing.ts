import { columnsOf, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import { type Affine, isConstant } from "../../expr/graph/affine.ts";
import { ceilIn, isDiscrete } from "../../problem/domain.ts";
import type { LocalModel } from "./dependent_variables.ts";

/** The earliest times that a schedule's arcs allow, by a longest path, and the arcs that hold each time up. */

export class Timing {
  readonly variables: Int32Array;
  /** By place in `variables`. */
  readonly times: Float64Array;
  /** How many times lie on or behind a cycle, and how many arcs with negative gaps are broken. */
  faults = 0;
  private readonly froms: Int32Array;
  private readonly tos: Int32Array;
  private readonly gaps: Int32Array;
  private readonly guards: Int32Array;
  private readonly isMovable: Uint8Array;
  /** By time: the arcs that a move can free, first those that leave it and then those that enter it. */
  private readonly movable: SparseColumns;
  private readonly arcOfSum = new Map<number, number>();
  /** By arc: its gap, or -Infinity while its guard is off. */
  private readonly lengths: Float64Array;
  /** By time, from `starts[i]` on: the arcs that leave it, the active ones first. The last group leaves none. */
  private readonly starts: Int32Array;
  private readonly activeCounts: Int32Array;
  private readonly order: Int32Array;
  private readonly positions: Int32Array;
  private readonly inDegrees: Int32Array;
  /** The arcs whose sums this trial has touched, and those that the last solve read from a trial that was undone. */
  private marked: number[] = [];
  private stale: number[] = [];
  private highestNegative = -Infinity;
  private readonly earliest: Float64Array;
  private readonly soonest: number;
  private readonly waiting: Int32Array;
  private readonly ready: Int32Array;
  /** By time: the arc that it waits for, or -1. The first is for the last solve, and the second for the point that stands. */
  private causes: Int32Array;
  private keptCauses: Int32Array;
  private faulty: number[] = [];
  private keptFaulty: number[] = [];
  private readonly places = new Map<number, number>();

  /** `sumOf` registers a sum with the state, and gives its place. */
  constructor(private readonly model: LocalModel, sumOf: (sum: Affine) => number) {
    const { schedule, lower, upper } = model;
    const { length: n } = this.variables = Int32Array.from(schedule.times);
    this.variables.forEach((j, place) => this.places.set(j, place));
    const placeOf = (j: number) => this.places.get(j) ?? n;
    const arcs = schedule.arcs.toSorted((a, b) => placeOf(a.from) - placeOf(b.from));
    this.starts = new Int32Array(n + 2);
    for (const { from } of arcs) this.starts[placeOf(from) + 1]++;
    for (let k = 0; k <= n; k++) this.starts[k + 1] += this.starts[k];
    this.froms = Int32Array.from(arcs, ({ from }) => placeOf(from));
    this.tos = Int32Array.from(arcs, ({ to }) => placeOf(to));
    this.gaps = Int32Array.from(arcs, ({ gap }) => sumOf(gap));
    this.guards = Int32Array.from(arcs, ({ guard }) => guard ? sumOf(guard) : -1);
    this.isMovable = Uint8Array.from(arcs, ({ gap, guard }) => Number(!isConstant(guard ?? gap)));
    this.movable = columnsOf(2 * n, (visit) =>
      this.isMovable.forEach((is, a) => {
        if (!is || this.froms[a] === n) return;
        visit(2 * this.froms[a], a, this.tos[a]);
        visit(2 * this.tos[a] + 1, a, this.froms[a]);
      }));
    arcs.forEach((_, a) => this.arcOfSum.set(this.gaps[a], a).set(this.guards[a], a));
    this.lengths = new Float64Array(arcs.length).fill(-Infinity);
    [this.order, this.positions] = [0, 1].map(() => Int32Array.from(arcs.keys()));
    this.earliest = Float64Array.from(
      this.variables,
      (j) => lower[j] > -Infinity ? lower[j] : Math.min(0, upper[j]),
    );
    this.soonest = this.earliest.reduce((a, b) => Math.min(a, b));
    this.times = new Float64Array(n + 1);
    [this.activeCounts, this.inDegrees, this.waiting, this.ready, this.causes, this.keptCauses] = [
      0,
      1,
      2,
      3,
      4,
      5,
    ].map(() => new Int32Array(n + 1));
  }

  /** Notes that a trial has touched one of its sums. */
  mark(sum: number): void {
    this.marked.push(this.arcOfSum.get(sum)!);
  }

  markAll(): void {
    this.marked = Array.from(this.tos.keys());
  }

  /** The times that the arcs which always hold would give. */
  headsAt(sums: Float64Array): Float64Array {
    const unguarded = sums.slice();
    for (const guard of this.guards) if (guard >= 0) unguarded[guard] = -1;
    this.markAll();
    this.solve(unguarded);
    return this.times;
  }

  /** Returns the work done. */
  solve(sums: Float64Array): number {
    const {
      starts,
      activeCounts,
      order,
      tos,
      lengths,
      times,
      waiting,
      ready,
      causes,
      variables,
      marked,
      stale,
    } = this;
    const { domains } = this.model;
    const n = variables.length;
    let work = 8 * n + 4 * (stale.length + marked.length);
    while (stale.length) this.read(stale.pop()!, sums);
    for (const a of marked) this.read(a, sums);
    [this.marked, this.stale] = [stale, marked];
    times.set(this.earliest);
    waiting.set(this.inDegrees);
    causes.fill(-1);
    let count = 0;
    let latest = -Infinity;
    for (let i = n; i >= 0; i--) if (waiting[i] === 0) ready[count++] = i;
    for (let k = 0; k < count; k++) {
      const i = ready[k];
      if (causes[i] >= 0 && isDiscrete(domains[variables[i]])) {
        const value = ceilIn(domains[variables[i]], times[i] - FEASIBILITY);
        if (value < Infinity) times[i] = value;
      }
      const time = times[i];
      if (time > latest) latest = time;
      for (let at = starts[i], end = at + activeCounts[i]; at < end; at++) {
        const a = order[at];
        const to = tos[a];
        if (time + lengths[a] > times[to]) {
          times[to] = time + lengths[a];
          causes[to] = a;
        }
        if (--waiting[to] === 0) ready[count++] = to;
      }
      work += activeCounts[i];
    }
    this.faults = n + 1 - count;
    if (this.faulty.length) this.faulty.length = 0;
    if (this.faults > 0) work += this.listCycles();
    else if (latest + this.highestNegative > this.soonest) work += this.checkNegativeArcs();
    return work;
  }

  /** An arc with a negative gap is mostly a big M that is off. It is not followed, but only checked. */
  private read(a: number, sums: Float64Array): void {
    const { guards, lengths, order, positions, activeCounts, starts } = this;
    const from = this.froms[a];
    const length = lengths[a] = guards[a] >= 0 && sums[guards[a]] < -0.5
      ? -Infinity
      : sums[this.gaps[a]];
    const isActive = length >= 0 || (from === this.variables.length && length > -Infinity);
    if (!isActive && length > this.highestNegative) this.highestNegative = length;
    if (isActive === positions[a] < starts[from] + activeCounts[from]) return;
    const edge = starts[from] + (isActive ? activeCounts[from]++ : --activeCounts[from]);
    positions[order[positions[a]] = order[edge]] = positions[a];
    positions[order[edge] = a] = edge;
    this.inDegrees[this.tos[a]] += isActive ? 1 : -1;
  }

  private listCycles(): number {
    const { starts, activeCounts, order, waiting, faulty } = this;
    for (let i = 0; i < this.variables.length; i++) {
      for (let k = 0; waiting[i] > 0 && k < activeCounts[i]; k++) faulty.push(order[starts[i] + k]);
    }
    return faulty.length;
  }

  private checkNegativeArcs(): number {
    const { froms, tos, lengths, times, faulty } = this;
    for (let a = 0; a < tos.length; a++) {
      if (times[froms[a]] + lengths[a] > times[tos[a]] + FEASIBILITY) this.faults = faulty.push(a);
    }
    return tos.length / 2;
  }

  /** The trial is over, and was not timed. */
  forget(): void {
    while (this.marked.pop() !== undefined);
  }

  /** The last solve is that of the point that stands. */
  keep(): void {
    [this.causes, this.keptCauses] = [this.keptCauses, this.causes];
    [this.faulty, this.keptFaulty] = [this.keptFaulty, this.faulty];
  }

  /** A sum whose fall would free an arc on the longest path to a variable, or with -1 an arc at fault. -1 if there is none. */
  reliefFor(variable: number, random: () => number): number {
    const { keptCauses, keptFaulty, froms, isMovable } = this;
    let chosen = variable < 0 ? keptFaulty[Math.floor(random() * keptFaulty.length)] ?? -1 : -1;
    for (
      let a = keptCauses[this.places.get(variable) ?? -1] ?? -1, count = 0;
      a >= 0;
      a = keptCauses[froms[a]]
    ) {
      if (isMovable[a] && random() * ++count < 1) chosen = a;
    }
    return chosen < 0 ? -1 : this.leverOf(chosen);
  }

  /**
   * The sums whose fall would let one time pass some of those that are held before it, or behind it.
   * Half the time, the last that it passes goes back to take its place.
   */
  leversToPass(sums: Float64Array, values: Float64Array, random: () => number): number[] {
    const { movable: { starts, entries, coefficients: others }, guards, gaps, variables } = this;
    const heldOn = (side: number): number[] => {
      const held: number[] = [];
      for (let e = starts[side]; e < starts[side + 1]; e++) {
        const a = entries[e];
        if (!(guards[a] >= 0 && sums[guards[a]] < -0.5) && sums[gaps[a]] >= 0) held.push(e);
      }
      return held;
    };
    const side = Math.floor(random() * 2 * variables.length);
    const held = heldOn(side);
    const way = side % 2 ? -1 : 1;
    const passed = held
      .sort((e, f) => way * (values[variables[others[e]]] - values[variables[others[f]]]))
      .slice(0, 1 + held.length * random() ** 1.5);
    if (passed.length > 1 && random() < 0.5) {
      const between = new Set(passed.map((e) => others[e]));
      const back = heldOn(2 * others[passed.at(-1)!] + 1 - side % 2);
      passed.push(...back.filter((e) => between.has(others[e])));
    }
    return passed.map((e) => this.leverOf(entries[e]));
  }

  private leverOf(a: number): number {
    return this.guards[a] >= 0 ? this.guards[a] : this.gaps[a];
  }
}
