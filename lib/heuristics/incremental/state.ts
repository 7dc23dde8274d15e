import { UNARY, type UnaryName } from "../../expr/graph/functions.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { JOINT, type JointName } from "../../expr/graph/joint_functions.ts";
import { ceilIn, clamp, floorIn, isDiscrete } from "../../problem/domain.ts";
import {
  ABS,
  ALL,
  AT_MOST,
  CLASHES,
  DEFINED,
  FOLLOWER,
  type IncrementalEvaluator,
  IS_ZERO,
  MAX,
  PRODUCT,
  SQUARE,
  UNARY_CELL,
} from "./evaluator.ts";
import type { DenseQuadratic } from "./dense_quadratic.ts";
import { Tallies } from "./tallies.ts";

/** A point of a local search. A trial changes some variables, works out only what they touch, and is then kept or undone. */

/** An argument this near a jump is on it. Sums that are updated drift by less. */
const NEAR = 1e-9;
/** A node of this size counts as undefined, as it would take all the digits of the sums that read it. */
const VAST = 1e14;
const LEAST_MISS = 0.1;
const CLASH_TABLE = 4096;
/** What a cell costs, beside the sums that it reads. */
const CELL_WORK = 4;

export class LocalState {
  /** By slot. The variables come first. */
  readonly values: Float64Array;
  readonly sums: Float64Array;
  /** By sum: its value before the trial, if `isTouched`. */
  readonly before: Float64Array;
  readonly isTouched: Uint8Array;
  readonly touched: Int32Array;
  touchCount = 0;
  /** By slot: whether the trial has changed it. The list has those that it has, and `olds` their values before. */
  readonly isChanged: Uint8Array;
  readonly changed: Int32Array;
  readonly olds: Float64Array;
  changeCount = 0;
  /** By condition: the price of missing it by one of its units. */
  readonly penalties: Float64Array;
  /** The conditions that the standing point breaks. */
  readonly broken: number[] = [];
  readonly tallies: Tallies;
  work = 0;
  private readonly brokenAt: Int32Array;
  /** By level: the first cell that waits to be worked out, or -1. Each leads to the next. */
  private readonly heads: Int32Array;
  private readonly nexts: Int32Array;
  private readonly isWaiting: Uint8Array;
  private lowest = 0;
  private waitingCount = 0;
  private needsTiming = false;
  private wasTimed = false;
  private readonly isUndefined: Uint8Array;
  private readonly flipped: number[] = [];
  private readonly u: Float64Array;
  private readonly places: Int32Array;
  private readonly steps: Float64Array;
  private readonly seen = new Float64Array(CLASH_TABLE).fill(NaN);

  constructor(readonly circuit: IncrementalEvaluator) {
    const { sums: { length }, slotCount, rowCount, ids, levels, firstSums, quadratic } = circuit;
    [this.values, this.olds] = [0, 1].map(() => new Float64Array(slotCount));
    [this.sums, this.before] = [0, 1].map(() => new Float64Array(length));
    this.isTouched = new Uint8Array(length);
    this.touched = new Int32Array(length);
    this.isChanged = new Uint8Array(slotCount);
    this.changed = new Int32Array(slotCount);
    this.penalties = new Float64Array(rowCount).fill(1);
    this.brokenAt = new Int32Array(rowCount).fill(-1);
    this.heads = new Int32Array(levels.reduce((a, b) => Math.max(a, b), 0) + 1).fill(-1);
    this.nexts = new Int32Array(ids.length);
    [this.isWaiting, this.isUndefined] = [0, 1].map(() => new Uint8Array(ids.length));
    this.u = new Float64Array(
      ids.reduce((most, _, c) => Math.max(most, firstSums[c + 1] - firstSums[c]), 0),
    );
    this.places = new Int32Array(quadratic?.size ?? 0);
    this.steps = new Float64Array(this.places.length);
    this.tallies = new Tallies(this);
  }

  /** Of the standing point, without its constant. */
  get objective(): number {
    return this.sums[this.circuit.objective] + (this.circuit.quadratic?.value ?? 0);
  }

  /** Works everything out afresh from the variables that do not follow from others. */
  load(x: ArrayLike<number>): void {
    const { circuit, values, sums, circuit: { ids, quadratic } } = this;
    const start = Float64Array.from(x);
    values.fill(0);
    this.tallies.forget();
    this.isUndefined.fill(0);
    circuit.sums.forEach(({ constant }, s) => sums[s] = constant);
    start.forEach((value, j) => circuit.cellOf(j) < 0 && this.set(j, value));
    ids.forEach((_, c) => this.wake(c));
    circuit.timing?.markAll();
    this.needsTiming = true;
    this.propagate();
    this.time();
    if (this.wasTimed) circuit.timing!.keep();
    this.tallies.keep();
    this.clear();
    quadratic?.load(values);
    for (let i = 0; i < circuit.rowCount; i++) this.noteRow(i);
    this.work += 4 * sums.length + (quadratic?.size ?? 0) ** 2 / 4;
  }

  /** Changes a slot, and the sums that read it. Cells wait for `propagate`. */
  set(slot: number, value: number): void {
    const { values, sums, isTouched, circuit: { starts, entries, coefficients, readers, tilt } } =
      this;
    const step = value - values[slot];
    if (step === 0) return;
    if (this.isChanged[slot] === 0) {
      this.isChanged[slot] = 1;
      this.olds[this.changeCount] = values[slot];
      this.changed[this.changeCount++] = slot;
    }
    values[slot] = value;
    const end = starts[slot + 1];
    this.work += 2 * (end - starts[slot]) + 2;
    for (let e = starts[slot]; e < end; e++) {
      const s = entries[e];
      if (isTouched[s] === 0) {
        this.touch(s);
        if (s > tilt && readers[s] < 0) this.markArc(s);
      }
      sums[s] += coefficients[e] * step;
      if (readers[s] >= 0) this.wake(readers[s]);
    }
  }

  propagate(): void {
    const { heads, nexts, isWaiting } = this;
    for (let level = this.lowest; this.waitingCount > 0; level++) {
      for (let c = heads[level]; c >= 0; c = nexts[c]) {
        isWaiting[c] = 0;
        this.waitingCount--;
        this.workOut(c);
      }
      heads[level] = -1;
    }
  }

  /** Sets the times, if their arcs have changed. It comes after `propagate`. */
  time(): void {
    const { timing, rowCount } = this.circuit;
    if (!timing || !this.needsTiming) return;
    this.work += timing.solve(this.sums);
    this.touch(rowCount - 1);
    this.sums[rowCount - 1] = timing.faults;
    for (let k = 0; k < timing.variables.length; k++) {
      this.set(timing.variables[k], timing.times[k]);
    }
    this.propagate();
    this.wasTimed = true;
  }

  /** How much the trial raises the objective, with the terms that break its plateaus. */
  rise(): number {
    const { sums, before, isTouched, places, steps, circuit: { objective, tilt, quadratic } } =
      this;
    let rise = isTouched[objective] ? sums[objective] - before[objective] : 0;
    if (isTouched[tilt]) rise += sums[tilt] - before[tilt];
    return quadratic ? rise + quadratic.rise(places, steps, this.listSteps(quadratic)) : rise;
  }

  /** How much the trial raises the penalties. */
  penaltyRise(): number {
    const { touched, sums, before, penalties, circuit: { rowCount } } = this;
    let rise = 0;
    for (let k = 0; k < this.touchCount; k++) {
      const i = touched[k];
      if (i < rowCount) {
        rise += penalties[i] * (this.missOf(i, sums[i]) - this.missOf(i, before[i]));
      }
    }
    this.work += this.touchCount;
    return rise;
  }

  /** By how many of its units a value misses a condition. Any miss counts for a part of one, so that none lingers. */
  missOf(i: number, value: number): number {
    const { lower, upper, units } = this.circuit;
    if (value > upper[i]) return LEAST_MISS + (value - upper[i]) / units[i];
    return value < lower[i] ? LEAST_MISS + (lower[i] - value) / units[i] : 0;
  }

  keep(): void {
    const { touched, places, steps, circuit: { rowCount, quadratic, timing } } = this;
    for (let k = 0; k < this.touchCount; k++) if (touched[k] < rowCount) this.noteRow(touched[k]);
    for (let k = quadratic ? this.listSteps(quadratic) : 0; k-- > 0;) {
      quadratic!.move(places[k], steps[k]);
      this.work += places.length / 3;
    }
    if (this.wasTimed) timing!.keep();
    this.tallies.keep();
    this.clear();
  }

  undo(): void {
    const { touched, sums, before, values, changed, olds, heads, nexts } = this;
    for (let k = 0; k < this.touchCount; k++) sums[touched[k]] = before[touched[k]];
    for (let k = 0; k < this.changeCount; k++) values[changed[k]] = olds[k];
    for (let k = 0; k < this.flipped.length; k++) this.isUndefined[this.flipped[k]] ^= 1;
    for (let level = this.lowest; this.waitingCount > 0; heads[level++] = -1) {
      for (let c = heads[level]; c >= 0; c = nexts[c]) {
        this.isWaiting[c] = 0;
        this.waitingCount--;
      }
    }
    this.clear();
  }

  private clear(): void {
    for (let k = 0; k < this.touchCount; k++) this.isTouched[this.touched[k]] = 0;
    for (let k = 0; k < this.changeCount; k++) this.isChanged[this.changed[k]] = 0;
    this.touchCount = this.changeCount = 0;
    this.tallies.clear();
    if (this.flipped.length) this.flipped.length = 0;
    if (this.needsTiming) this.circuit.timing?.forget();
    this.needsTiming = this.wasTimed = false;
  }

  private touch(s: number): void {
    if (this.isTouched[s]) return;
    this.isTouched[s] = 1;
    this.before[s] = this.sums[s];
    this.touched[this.touchCount++] = s;
  }

  private markArc(s: number): void {
    this.circuit.timing!.mark(s);
    this.needsTiming = true;
  }

  private wake(c: number): void {
    if (this.isWaiting[c]) return;
    const level = this.circuit.levels[c];
    if (this.waitingCount++ === 0 || level < this.lowest) this.lowest = level;
    this.isWaiting[c] = 1;
    this.nexts[c] = this.heads[level];
    this.heads[level] = c;
  }

  private noteRow(i: number): void {
    const { broken, brokenAt } = this;
    if ((this.missOf(i, this.sums[i]) > 0) === (brokenAt[i] >= 0)) return;
    if (brokenAt[i] < 0) return void (brokenAt[i] = broken.push(i) - 1);
    const last = broken.pop()!;
    if (last !== i) broken[brokenAt[last] = brokenAt[i]] = last;
    brokenAt[i] = -1;
  }

  private listSteps({ places }: DenseQuadratic): number {
    let count = 0;
    for (let k = 0; k < this.changeCount; k++) {
      const slot = this.changed[k];
      if (slot >= places.length || places[slot] < 0) continue;
      this.places[count] = places[slot];
      this.steps[count++] = this.values[slot] - this.olds[k];
    }
    this.work += count * count;
    return count;
  }

  private workOut(c: number): void {
    const { tallies, circuit: { kinds, firstSums, slots, tiltSlots, fullness, rowCount } } = this;
    const from = firstSums[c];
    const to = firstSums[c + 1];
    if (kinds[c] === MAX || kinds[c] === FOLLOWER || tiltSlots[c] >= 0) tallies.take(c, from, to);
    else this.work += to - from;
    const value = this.valueOf(c, from, to);
    const isUndefined = value > -VAST && value < VAST ? 0 : 1;
    this.work += CELL_WORK;
    if (isUndefined !== this.isUndefined[c]) {
      this.isUndefined[c] = isUndefined;
      this.flipped.push(c);
      this.touch(rowCount - 2);
      this.sums[rowCount - 2] += 2 * isUndefined - 1;
    }
    this.set(slots[c], isUndefined ? 0 : value);
    if (tiltSlots[c] >= 0) this.set(tiltSlots[c], tallies.tilt(fullness[c], to - from));
  }

  private valueOf(c: number, from: number, to: number): number {
    const { sums, u, circuit: { kinds, ids, model } } = this;
    switch (kinds[c]) {
      case SQUARE:
        return sums[from] * sums[from];
      case PRODUCT:
        return sums[from] * sums[from + 1];
      case ABS:
        return Math.abs(sums[from]);
      case MAX:
        return this.tallies.top;
      case AT_MOST:
        return sums[from] <= NEAR ? 1 : 0;
      case IS_ZERO:
        return Math.abs(sums[from]) <= NEAR ? 1 : 0;
      case ALL:
        for (let s = from; s < to; s++) if (sums[s] < 0.5) return 0;
        return 1;
      case FOLLOWER:
        return this.follow(ids[c], this.tallies.top);
      case DEFINED:
        return sums[from];
      case CLASHES:
        return 1 - this.countClashes(from, to);
    }
    const { op, params } = model.nodes[ids[c] - FIRST_NODE];
    this.work += 3 * CELL_WORK;
    if (kinds[c] === UNARY_CELL) return UNARY[op as UnaryName].value(sums[from], params[0]);
    for (let s = from; s < to; s++) u[s - from] = sums[s];
    return JOINT[op as JointName].value(u, to - from, params);
  }

  /** The place of the largest of some sums. */
  largestOf(from: number, to: number): number {
    const { sums } = this;
    let best = from;
    for (let s = from + 1; s < to; s++) if (sums[s] > sums[best]) best = s;
    return best;
  }

  private follow(j: number, floor: number): number {
    const { domains, lower, upper } = this.circuit.model;
    const slack = isDiscrete(domains[j]) ? NEAR : 0;
    const value = this.circuit.signs[j] > 0
      ? ceilIn(domains[j], floor - slack)
      : floorIn(domains[j], slack - floor);
    return clamp(value, lower[j], upper[j]);
  }

  /** Values that share a place in the table may go uncounted. The checker has the last word. */
  private countClashes(from: number, to: number): number {
    const { sums, seen } = this;
    let count = 0;
    for (let s = from; s < to; s++) {
      const place = (sums[s] * 1021) & (CLASH_TABLE - 1);
      if (seen[place] === sums[s]) count++;
      seen[place] = sums[s];
    }
    for (let s = from; s < to; s++) seen[(sums[s] * 1021) & (CLASH_TABLE - 1)] = NaN;
    return count;
  }
}
