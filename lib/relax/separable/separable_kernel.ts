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
import type { Task } from "../../base/task.ts";
import {
  DISCARD_MARGIN,
  FEASIBILITY,
  ROW_ROUNDING,
  UPDATE_NOISE,
  ZERO_CURVATURE,
} from "../../base/tolerances.ts";
import { clamp, countBelow } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Settings } from "../../settings/settings.ts";
import type { Kernel, TightenBounds } from "../kernel.ts";
import { StateStack } from "../state_stack.ts";
import type { SeparableTable } from "./table.ts";

/** In `basics`: the slot holds the slack of a row. */
const SLACK = -1;
/**
 * In `basics`: the slot holds a segment that is now outside its variable's bounds, so its value
 * must be 0.
 */
const STALE = -2;

/**
 * The dual simplex method for n variables and m rows. The basis has m slots and a dense inverse.
 * The class has over 15 fields because every array that a pivot needs is preallocated.
 */
export class SeparableKernel implements Kernel {
  readonly x: Float64Array;
  /** All 0, since `trim` does their job better. */
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly n: number;
  private readonly m: number;
  private readonly stack: StateStack;

  /** All that a level of the tree saves. The next eight arrays are views of it. */
  private readonly state: Int32Array;
  /** By row: its multiplier, which is positive at an upper limit. */
  private readonly multipliers: Float64Array;
  /** By row: the limit at which it is active, or NaN while its slack is basic. */
  private readonly activeLimits: Float64Array;
  /**
   * By slot: `SLACK`, `STALE`, or the variable j whose segment from entry `at[j]` to the next is
   * basic.
   */
  private readonly basics: Float64Array;
  /** By slot that holds a slack: its row. */
  private readonly slackRows: Float64Array;
  /** The inverse of the basis, with a row for each slot. */
  private readonly inverse: Float64Array;
  /** By variable: the entry at which it sits, and the first and last entries within its bounds. */
  private readonly at: Int32Array;
  private readonly first: Int32Array;
  private readonly last: Int32Array;

  /** By slot: the value of its segment, or the activity of its row. */
  private readonly basicValues: Float64Array;
  private readonly residual: Float64Array;
  /** The direction in which a pivot moves the multipliers. */
  private readonly ray: Float64Array;
  private readonly column: Float64Array;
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
    const m = table.width - 1;
    this.n = n;
    this.m = m;
    this.state = new Int32Array(2 * m * (m + 4) + 3 * n);
    // `restore` needs the root's state to be there, whatever its size.
    this.stack = new StateStack(Math.max(settings.relaxations.maxStoredNumbers, this.state.length));
    const reals = new Float64Array(this.state.buffer, 0, m * (m + 4));
    this.multipliers = reals.subarray(0, m);
    this.activeLimits = reals.subarray(m, 2 * m).fill(NaN);
    this.basics = reals.subarray(2 * m, 3 * m).fill(SLACK);
    this.slackRows = reals.subarray(3 * m, 4 * m);
    this.inverse = reals.subarray(4 * m);
    const integers = this.state.subarray(2 * reals.length);
    this.at = integers.subarray(0, n);
    this.first = integers.subarray(n, 2 * n);
    this.last = integers.subarray(2 * n);
    this.x = new Float64Array(n);
    this.reducedCosts = new Float64Array(n);
    this.basicValues = new Float64Array(m);
    this.residual = new Float64Array(m);
    this.ray = new Float64Array(m);
    this.column = new Float64Array(m);
    this.breakpoints = new Float64Array(n);
    this.directions = new Int32Array(n);
    this.rates = new Float64Array(n);
    this.heap = new Int32Array(n);
    // The slack basis is dual feasible if each variable sits at the minimum of its own cost.
    for (let i = 0; i < m; i++) {
      this.slackRows[i] = i;
      this.inverse[i * m + i] = -1;
    }
    for (let j = 0; j < n; j++) {
      this.first[j] = table.starts[j];
      this.last[j] = table.starts[j + 1] - 1;
      let low = this.first[j];
      let high = this.last[j];
      while (low < high) {
        const middle = (low + high) >> 1;
        if (this.increase(middle, this.multipliers, 1) < 0) low = middle + 1;
        else high = middle;
      }
      this.at[j] = low;
    }
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    this.onSolve();
    this.narrowTo(box);
    // Far more pivots than variables means that the method is cycling.
    for (let pivots = 0; pivots < 100 + 20 * this.n; pivots++) {
      const slot = this.mostInfeasible();
      if (slot < 0) return this.conclude();
      if (!this.pivot(slot)) {
        this.bound = this.lagrangian(this.ray, 0) > 0 ? Infinity : -Infinity;
        return this.bound > 0;
      }
      // The bound costs about as much as a pivot, so it is tested only at every fourth.
      if (cutoff < Infinity && pivots % 4 === 3) {
        this.bound = this.lagrangian(this.multipliers, 1);
        if (this.bound >= cutoff) return true;
      }
      if (this.n > 500) yield;
    }
    this.bound = -Infinity;
    return false;
  }

  /**
   * Cuts off the values at which a variable's own term would raise the bound by more than the gap.
   */
  trim(gap: number, narrow: TightenBounds): void {
    const { at, first, last, multipliers } = this;
    for (let j = 0; j < this.n; j++) {
      if (first[j] === last[j]) continue;
      let low = at[j];
      let high = low;
      let down = 0;
      let up = 0;
      for (; low > first[j]; low--) {
        down -= this.increase(low - 1, multipliers, 1);
        if (!(down <= gap)) break;
      }
      for (; high < last[j]; high++) {
        up += this.increase(high, multipliers, 1);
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
  private increase(entry: number, multipliers: Float64Array, objectiveWeight: number): number {
    const { parts, width } = this.table;
    const from = entry * width;
    let total = objectiveWeight * (parts[from + width] - parts[from]);
    for (let i = 1; i < width; i++) {
      total += multipliers[i - 1] * (parts[from + width + i] - parts[from + i]);
    }
    return total;
  }

  /** Tightens the range of entries of each variable to a box. */
  private narrowTo({ lower, upper }: Region): void {
    const { at, first, last, basics } = this;
    const { values } = this.table;
    for (let j = 0; j < this.n; j++) {
      if (values[first[j]] < lower[j]) {
        first[j] = countBelow(values, lower[j], false, first[j], last[j]);
      }
      if (values[last[j]] > upper[j]) {
        last[j] = countBelow(values, upper[j], true, first[j], last[j]) - 1;
      }
    }
    for (let slot = 0; slot < this.m; slot++) {
      const j = basics[slot];
      if (j >= 0 && (at[j] < first[j] || at[j] >= last[j])) basics[slot] = STALE;
    }
    for (let j = 0; j < this.n; j++) at[j] = Math.max(first[j], Math.min(at[j], last[j]));
  }

  /**
   * Computes the basic values, and returns the slot to leave by dual steepest edge, or -1 if all
   * are feasible.
   */
  private mostInfeasible(): number {
    const { m, at, residual, inverse, basicValues, activeLimits, basics } = this;
    const { parts, width, lower, upper } = this.table;
    for (let i = 0; i < m; i++) {
      let total = activeLimits[i] || 0;
      for (let j = 0; j < this.n; j++) total -= parts[at[j] * width + i + 1];
      residual[i] = total;
    }
    let best = -1;
    let largest = 0;
    for (let slot = 0; slot < m; slot++) {
      let value = 0;
      let length = 0;
      for (let i = 0; i < m; i++) {
        value += inverse[slot * m + i] * residual[i];
        length += inverse[slot * m + i] ** 2;
      }
      basicValues[slot] = value;
      const isSlack = basics[slot] === SLACK;
      const low = isSlack ? lower[this.slackRows[slot]] : 0;
      const high = isSlack ? upper[this.slackRows[slot]] : Number(basics[slot] !== STALE);
      const infeasibility = value - clamp(value, low, high);
      if (
        Math.abs(infeasibility) <= FEASIBILITY + DISCARD_MARGIN * Math.abs(value) ||
        infeasibility * infeasibility <= largest * length
      ) {
        continue;
      }
      best = slot;
      largest = infeasibility * infeasibility / length;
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
    for (let i = 0; i < m; i++) ray[i] = -sign * inverse[slot * m + i];
    const leaving = basics[slot];
    if (leaving >= 0 && sign > 0) at[leaving]++;
    basics[slot] = leaving === SLACK ? SLACK : STALE;
    for (let j = 0; j < n; j++) this.findBreakpoint(j);
    for (let s = 0; s < m; s++) if (basics[s] >= 0) breakpoints[basics[s]] = Infinity;
    // An active row whose multiplier would change sign ends the step, and its slack enters.
    let row = -1;
    let step = Infinity;
    for (let i = 0; i < m; i++) {
      // 1 at an upper limit, -1 at a lower one, and 0 for an equation or an inactive row.
      const side = Number(activeLimits[i] === upper[i]) - Number(activeLimits[i] === lower[i]);
      if (side * ray[i] < -UPDATE_NOISE && -multipliers[i] / ray[i] < step) {
        row = i;
        step = -multipliers[i] / ray[i];
      }
    }
    let entering = -1;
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
    for (let i = 0; i < m; i++) multipliers[i] += Math.max(step, 0) * ray[i];
    if (leaving === SLACK) {
      activeLimits[this.slackRows[slot]] = (sign > 0 ? upper : lower)[this.slackRows[slot]];
    }
    this.enter(slot, entering, row);
    return true;
  }

  /** Finds the next breakpoint of variable j along the ray. */
  private findBreakpoint(j: number): void {
    const entry = this.at[j];
    this.breakpoints[j] = Infinity;
    for (let direction = 1; direction >= -1; direction -= 2) {
      if (entry === (direction > 0 ? this.last[j] : this.first[j])) continue;
      const segment = direction > 0 ? entry : entry - 1;
      const rate = -direction * this.increase(segment, this.ray, 0);
      if (rate <= ZERO_CURVATURE) continue;
      const breakpoint = direction * this.increase(segment, this.multipliers, 1) / rate;
      if (breakpoint >= this.breakpoints[j]) continue;
      this.breakpoints[j] = breakpoint;
      this.directions[j] = direction;
      this.rates[j] = rate;
    }
  }

  /**
   * Puts variable j's next segment in the slot, or if j is -1 the slack of `row`, and updates the
   * inverse.
   */
  private enter(slot: number, j: number, row: number): void {
    const { m, inverse, column, residual: entering, basics, multipliers } = this;
    const { parts, width } = this.table;
    if (j >= 0 && this.directions[j] < 0) this.at[j]--;
    if (j < 0) {
      entering.fill(0);
      entering[row] = -1;
    } else {
      const from = this.at[j] * width + 1;
      for (let i = 0; i < m; i++) entering[i] = parts[from + width + i] - parts[from + i];
    }
    for (let s = 0; s < m; s++) {
      column[s] = 0;
      for (let i = 0; i < m; i++) column[s] += inverse[s * m + i] * entering[i];
    }
    for (let i = 0; i < m; i++) {
      const scaled = inverse[slot * m + i] / column[slot];
      inverse[slot * m + i] = scaled;
      for (let s = 0; s < m; s++) if (s !== slot) inverse[s * m + i] -= column[s] * scaled;
    }
    basics[slot] = j >= 0 ? j : SLACK;
    if (j < 0) {
      this.slackRows[slot] = row;
      this.activeLimits[row] = NaN;
    }
    for (let s = 0; s < m; s++) if (basics[s] === SLACK) multipliers[this.slackRows[s]] = 0;
  }

  /**
   * The Lagrangian bound over the box. It trusts nothing from the pivots: each variable's term is
   * convex, so a descent finds its minimum. With an objective weight of 0, a positive result proves
   * infeasibility.
   */
  private lagrangian(multipliers: Float64Array, objectiveWeight: number): number {
    const { parts, width, lower, upper, offset } = this.table;
    let total = objectiveWeight * offset;
    let magnitude = Math.abs(total);
    for (let i = 0; i < this.m; i++) {
      const limit = multipliers[i] > 0 ? upper[i] : lower[i];
      if (!Number.isFinite(limit)) multipliers[i] = 0;
      else total -= multipliers[i] * limit;
      if (multipliers[i] !== 0) magnitude += Math.abs(multipliers[i] * limit);
    }
    for (let j = 0; j < this.n; j++) {
      let entry = this.at[j];
      while (entry > this.first[j] && this.increase(entry - 1, multipliers, objectiveWeight) > 0) {
        entry--;
      }
      while (entry < this.last[j] && this.increase(entry, multipliers, objectiveWeight) < 0) {
        entry++;
      }
      for (let i = 0; i < width; i++) {
        const part = (i ? multipliers[i - 1] : objectiveWeight) * parts[entry * width + i];
        total += part;
        magnitude += Math.abs(part);
      }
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
    this.bound = this.lagrangian(this.multipliers, 1);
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
