/**
 * The kernel for a separable discrete problem, min Σ f[j](x[j]) under a few rows Σ g[i][j](x[j]),
 * that `table.ts` has tabulated. Any multipliers y on the rows give the Lagrangian bound
 *
 *     Σ[j] min over x[j] of (f[j] + y'g[j]) − y'limits.
 *
 * The multipliers come from the dual simplex method, with the long-step ratio test, on the LP that
 * joins each variable's neighbouring values by secants. A column of that LP is a segment, from one
 * entry of the table to the next, with a value in [0, 1]. Only basic segments are stored, since the
 * others follow from the entry at which each variable sits. The pivots are only advice: the bound
 * is computed from the table and the multipliers alone.
 */
import { addMultiple, dotProduct } from "../../algebra/dense/vectors.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import {
  DISCARD_MARGIN,
  FEASIBILITY,
  ROW_ROUNDING,
  UPDATE_NOISE,
  ZERO_CURVATURE,
} from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Settings } from "../../settings/settings.ts";
import type { Kernel, TightenBounds } from "../kernel.ts";
import { StateStack } from "../state_stack.ts";
import type { SeparableTable } from "./table.ts";

/**
 * In `basics`: the slot holds a segment that is now outside its variable's bounds, so its value
 * must be 0.
 */
const STALE = NaN;

/**
 * The dual simplex method for n variables and m rows. The basis has m slots and a dense inverse.
 * A vector over the rows has an entry 0 for the objective, as the table does. The class has over 15
 * fields because every array that a pivot needs is preallocated.
 */
export class SeparableKernel implements Kernel {
  readonly x: Float64Array;
  /** All 0, since `trim` does their job better. */
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly n: number;
  private readonly m: number;
  private readonly stack: StateStack;

  /** All that a level of the tree saves. The next seven fields are views of it. */
  private readonly state: Int32Array;
  /** By row: its multiplier, which is positive at an upper limit. The objective's is 1. */
  private readonly multipliers: Float64Array;
  /** By row: the limit at which it is active, or NaN while its slack is basic. */
  private readonly activeLimits: Float64Array;
  /**
   * By slot: -i for the slack of row i, `STALE`, or the variable j whose segment from entry `at[j]`
   * to the next is basic.
   */
  private readonly basics: Float64Array;
  /** By slot: its row of the inverse of the basis. */
  private readonly inverse: Float64Array[] = [];
  /** By variable: the entry at which it sits, and the first and last entries within its bounds. */
  private readonly at: Int32Array;
  private readonly first: Int32Array;
  private readonly last: Int32Array;

  /** By slot: the value of its segment, or the activity of its row. */
  private readonly basicValues: Float64Array;
  /** A work vector: the basis's right-hand side, or the column that enters it. */
  private readonly column: Float64Array;
  /** The direction in which a pivot moves the multipliers. */
  private readonly ray: Float64Array;
  /**
   * By variable: the step along the ray at which it next changes its entry, the direction of that
   * change, and how much infeasibility the change removes.
   */
  private readonly breakpoints: Float64Array;
  private readonly directions: Int32Array;
  private readonly rates: Float64Array;
  /** The variables, as a binary heap by their breakpoints. */
  private readonly heap: Int32Array;
  /** How far the leaving slot is above its upper limit, or (negative) below its lower one. */
  private infeasibility = 0;

  constructor(
    private readonly table: SeparableTable,
    settings: Settings,
    private readonly onSolve: () => void,
  ) {
    const n = table.starts.length - 1;
    const { width } = table;
    const m = width - 1;
    this.n = n;
    this.m = m;
    // The reals are m + 3 vectors, and each real takes the room of two integers.
    const realCount = (m + 3) * width;
    this.state = new Int32Array(2 * realCount + 3 * n);
    // The root's state always fits, as `restore` needs: the table is far smaller than this limit.
    this.stack = new StateStack(
      settings.relaxations.maxTableBytes / Float64Array.BYTES_PER_ELEMENT,
    );
    const vector = (k: number) =>
      new Float64Array(this.state.buffer, k * width * Float64Array.BYTES_PER_ELEMENT, width);
    this.multipliers = vector(m);
    this.activeLimits = vector(m + 1).fill(NaN);
    this.basics = vector(m + 2);
    const integers = this.state.subarray(2 * realCount);
    this.at = integers.subarray(0, n);
    this.first = integers.subarray(n, 2 * n);
    this.last = integers.subarray(2 * n);
    this.x = new Float64Array(n);
    this.reducedCosts = new Float64Array(n);
    this.basicValues = new Float64Array(m);
    this.column = new Float64Array(width);
    this.ray = new Float64Array(width);
    this.breakpoints = new Float64Array(n);
    this.directions = new Int32Array(n);
    this.rates = new Float64Array(n);
    this.heap = new Int32Array(n);
    // The slack basis is dual feasible if each variable sits at the minimum of its own cost.
    this.multipliers[0] = 1;
    for (let row = 1; row <= m; row++) {
      const slot = row - 1;
      this.basics[slot] = -row;
      this.inverse[slot] = vector(slot);
      this.inverse[slot][row] = -1;
    }
    for (let j = 0; j < n; j++) {
      this.first[j] = table.starts[j];
      this.last[j] = table.starts[j + 1] - 1;
      this.at[j] = this.descend(j, this.first[j], this.multipliers);
    }
  }

  *solve(box: Region): Task<boolean> {
    this.onSolve();
    this.narrowTo(box);
    this.bound = -Infinity;
    // Far more pivots than variables means that the method is cycling.
    for (let pivots = 1; pivots < 100 + 20 * this.n; pivots++) {
      const slot = this.mostInfeasible();
      if (slot < 0) return this.conclude();
      if (!this.pivot(slot)) {
        if (this.lagrangian(this.ray) > 0) this.bound = Infinity;
        return this.bound > 0;
      }
      if (pivots % STEPS_PER_PAUSE === 0) yield;
    }
    return false;
  }

  /**
   * Cuts off the values at which a variable's own term would raise the bound by more than the gap.
   */
  trim(gap: number, narrow: TightenBounds): void {
    const { at, first, last, multipliers } = this;
    for (let j = 0; j < this.n; j++) {
      let low = at[j];
      let high = low;
      let down = 0;
      let up = 0;
      for (; low > first[j]; low--) {
        down -= this.increase(low - 1, multipliers);
        if (!(down <= gap)) break;
      }
      for (; high < last[j]; high++) {
        up += this.increase(high, multipliers);
        if (!(up <= gap)) break;
      }
      if (low === first[j] && high === last[j]) continue;
      const increase = Math.min(low > first[j] ? down : Infinity, high < last[j] ? up : Infinity);
      narrow(j, this.table.values[low], this.table.values[high], increase);
    }
  }

  save(level: number): void {
    const at = this.stack.claim(level, this.state.length);
    if (at >= 0) this.stack.store.set(this.state, at);
  }

  restore(level: number): void {
    const at = this.stack.find(level);
    this.state.set(this.stack.store.subarray(at, at + this.state.length));
  }

  curvatureIn(): number {
    return NaN;
  }

  /** The change in a variable's term of the Lagrangian, from an entry to the next. */
  private increase(entry: number, multipliers: Float64Array): number {
    const { parts, width } = this.table;
    let total = 0;
    for (let i = 0, at = entry * width; i < width; i++, at++) {
      total += multipliers[i] * (parts[at + width] - parts[at]);
    }
    return total;
  }

  /** The entry at which variable j's term is least. The term is convex, so a descent finds it. */
  private descend(j: number, entry: number, multipliers: Float64Array): number {
    while (entry > this.first[j] && this.increase(entry - 1, multipliers) > 0) entry--;
    while (entry < this.last[j] && this.increase(entry, multipliers) < 0) entry++;
    return entry;
  }

  /** Tightens the range of entries of each variable to a box. */
  private narrowTo({ lower, upper }: Region): void {
    const { at, first, last, basics } = this;
    const { values } = this.table;
    for (let j = 0; j < this.n; j++) {
      while (first[j] < last[j] && values[first[j]] < lower[j]) first[j]++;
      while (first[j] < last[j] && values[last[j]] > upper[j]) last[j]--;
    }
    for (let slot = 0; slot < this.m; slot++) {
      const j = basics[slot];
      if (j >= 0 && (at[j] < first[j] || at[j] >= last[j])) basics[slot] = STALE;
    }
    for (let j = 0; j < this.n; j++) at[j] = clamp(at[j], first[j], last[j]);
  }

  /**
   * Computes the basic values, and returns the slot to leave by dual steepest edge, or -1 if all
   * are feasible.
   */
  private mostInfeasible(): number {
    const { at, column, inverse, basicValues, activeLimits, basics } = this;
    const { parts, width, lower, upper } = this.table;
    for (let i = 1; i < width; i++) {
      let total = activeLimits[i] || 0;
      for (let j = 0; j < this.n; j++) total -= parts[at[j] * width + i];
      column[i] = total;
    }
    let best = -1;
    let largest = 0;
    for (let slot = 0; slot < this.m; slot++) {
      const value = dotProduct(inverse[slot], column);
      basicValues[slot] = value;
      const basic = basics[slot];
      const low = basic < 0 ? lower[-basic] : 0;
      const high = basic < 0 ? upper[-basic] : Number(basic >= 0);
      const infeasibility = value - clamp(value, low, high);
      if (Math.abs(infeasibility) <= FEASIBILITY + DISCARD_MARGIN * Math.abs(value)) continue;
      const steepness = infeasibility ** 2 / dotProduct(inverse[slot], inverse[slot]);
      if (steepness <= largest) continue;
      best = slot;
      largest = steepness;
      this.infeasibility = infeasibility;
    }
    return best;
  }

  /**
   * Moves the multipliers along a ray until the slot is feasible. Variables change their entries at
   * the breakpoints on the way, and the last to do so enters the basis. Returns false if the ray is
   * unbounded.
   */
  private pivot(slot: number): boolean {
    const { m, n, ray, inverse, basics, at, activeLimits, multipliers } = this;
    const { breakpoints, directions, rates, heap } = this;
    const { lower, upper } = this.table;
    const sign = Math.sign(this.infeasibility);
    ray.fill(0);
    addMultiple(ray, inverse[slot], -sign);
    const leaving = basics[slot];
    if (leaving >= 0 && sign > 0) at[leaving]++;
    if (leaving >= 0) basics[slot] = STALE;
    for (let j = 0; j < n; j++) this.findBreakpoint(j);
    for (let s = 0; s < m; s++) if (basics[s] >= 0) breakpoints[basics[s]] = Infinity;
    // An active row whose multiplier would change sign ends the step, and its slack enters.
    let entering = STALE;
    let step = Infinity;
    for (let i = 1; i <= m; i++) {
      // 1 at an upper limit, -1 at a lower one, and 0 for an equation or an inactive row.
      const side = Number(activeLimits[i] === upper[i]) - Number(activeLimits[i] === lower[i]);
      if (side * ray[i] < -UPDATE_NOISE && -multipliers[i] / ray[i] < step) {
        entering = -i;
        step = -multipliers[i] / ray[i];
      }
    }
    let count = 0;
    for (let j = 0; j < n; j++) if (breakpoints[j] < step) heap[count++] = j;
    for (let k = count >> 1; k >= 0; k--) siftDown(heap, count, k, breakpoints);
    let remaining = Math.abs(this.infeasibility);
    while (count > 0 && breakpoints[heap[0]] < step) {
      const next = heap[0];
      remaining -= rates[next];
      if (remaining <= FEASIBILITY) {
        entering = next;
        step = breakpoints[next];
        break;
      }
      at[next] += directions[next];
      this.findBreakpoint(next);
      siftDown(heap, count, 0, breakpoints);
    }
    if (step === Infinity) return false;
    addMultiple(multipliers, ray, Math.max(step, 0));
    if (leaving < 0) activeLimits[-leaving] = (sign > 0 ? upper : lower)[-leaving];
    this.enter(slot, entering);
    return true;
  }

  /** Finds the next breakpoint of variable j along the ray. */
  private findBreakpoint(j: number): void {
    const entry = this.at[j];
    this.breakpoints[j] = Infinity;
    for (let direction = 1; direction >= -1; direction -= 2) {
      if (entry === (direction > 0 ? this.last[j] : this.first[j])) continue;
      const segment = direction > 0 ? entry : entry - 1;
      const rate = -direction * this.increase(segment, this.ray);
      if (rate <= ZERO_CURVATURE) continue;
      const breakpoint = direction * this.increase(segment, this.multipliers) / rate;
      if (breakpoint >= this.breakpoints[j]) continue;
      this.breakpoints[j] = breakpoint;
      this.directions[j] = direction;
      this.rates[j] = rate;
    }
  }

  /** Puts a variable's next segment, or a row's slack, in the slot, and updates the inverse. */
  private enter(slot: number, basic: number): void {
    const { inverse, column, basics } = this;
    const { parts, width } = this.table;
    column.fill(0);
    if (basic < 0) {
      column[-basic] = -1;
      this.activeLimits[-basic] = NaN;
    } else {
      if (this.directions[basic] < 0) this.at[basic]--;
      const from = this.at[basic] * width;
      for (let i = 1; i < width; i++) column[i] = parts[from + width + i] - parts[from + i];
    }
    basics[slot] = basic;
    const pivotRow = inverse[slot];
    const pivot = dotProduct(pivotRow, column);
    for (let i = 1; i < width; i++) pivotRow[i] /= pivot;
    for (let s = 0; s < this.m; s++) {
      if (s !== slot) addMultiple(inverse[s], pivotRow, -dotProduct(inverse[s], column));
      if (basics[s] < 0) this.multipliers[-basics[s]] = 0;
    }
  }

  /**
   * The Lagrangian bound over the box, which trusts nothing from the pivots. If the objective's
   * multiplier is 0, a positive result proves infeasibility.
   */
  private lagrangian(multipliers: Float64Array): number {
    const { parts, width, lower, upper, offset } = this.table;
    let total = 0;
    let magnitude = 0;
    const add = (part: number): void => {
      total += part;
      magnitude += Math.abs(part);
    };
    add(multipliers[0] * offset);
    for (let i = 1; i < width; i++) {
      const limit = multipliers[i] > 0 ? upper[i] : lower[i];
      if (Number.isFinite(limit)) add(-multipliers[i] * limit);
      else multipliers[i] = 0;
    }
    for (let j = 0; j < this.n; j++) {
      const from = this.descend(j, this.at[j], multipliers) * width;
      for (let i = 0; i < width; i++) add(multipliers[i] * parts[from + i]);
    }
    const bound = total - 2 * ROW_ROUNDING * magnitude;
    return bound < Infinity ? bound : -Infinity;
  }

  /** Reads the LP's solution and its bound from an optimal basis. */
  private conclude(): boolean {
    const { values } = this.table;
    for (let j = 0; j < this.n; j++) this.x[j] = values[this.at[j]];
    for (let slot = 0; slot < this.m; slot++) {
      const j = this.basics[slot];
      if (j >= 0) {
        this.x[j] += this.basicValues[slot] * (values[this.at[j] + 1] - values[this.at[j]]);
      }
    }
    this.bound = this.lagrangian(this.multipliers);
    return this.bound > -Infinity;
  }
}

/** Restores the order of a binary min-heap below one index. */
function siftDown(heap: Int32Array, count: number, index: number, keys: Float64Array): void {
  const item = heap[index];
  for (let child = 2 * index + 1; child < count; child = 2 * index + 1) {
    if (child + 1 < count && keys[heap[child + 1]] < keys[heap[child]]) child++;
    if (keys[heap[child]] >= keys[item]) break;
    heap[index] = heap[child];
    index = child;
  }
  heap[index] = item;
}
