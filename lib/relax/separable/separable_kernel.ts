/**
 * For min Σ f[j](x[j]) with a few rows Σ g[i][j](x[j]), any prices y give the Lagrangian bound
 *
 *     Σ[j] min over x[j] of (f[j] + y'g[j]) − y'limits.
 *
 * The pivots only look for good prices; the bound is computed from the table alone.
 */
import type { Task } from "../../base/task.ts";
import {
  DISCARD_MARGIN,
  FEASIBILITY,
  FLAT,
  ROW_ROUNDING,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { countBelow } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Kernel, Narrow } from "../kernel.ts";
import { StateStack } from "../state_stack.ts";
import type { Separable } from "./table.ts";

/** What a slot of the basis holds, if not a step of a variable: a row's slack, or a step now out of range. */
const SLACK = -1;
const STALE = -2;

/**
 * Bounds for separable problems with few rows. It is the dual simplex method on the LP that joins
 * each variable's values by secants, with a basis only as large as the number of rows. Each
 * variable sits at the value that is best under the rows' prices, which gives the bound directly.
 */
export class SeparableKernel implements Kernel {
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly n: number;
  private readonly m: number;
  /** All that a level saves. The arrays below are views of it. */
  private readonly words: Int32Array;
  private readonly stack = new StateStack();
  private readonly prices: Float64Array;
  /** By row: the limit at which it is held, or NaN while its slack is in the basis. */
  private readonly held: Float64Array;
  /** By slot: a variable, whose step runs from its entry to the next, and the row for a slack. */
  private readonly owners: Float64Array;
  private readonly slackRows: Float64Array;
  private readonly inverse: Float64Array;
  /** By variable: its entry, and the first and last entries in range. */
  private readonly at: Int32Array;
  private readonly first: Int32Array;
  private readonly last: Int32Array;
  private readonly shares: Float64Array;
  private readonly residual: Float64Array;
  private readonly ray: Float64Array;
  private readonly column: Float64Array;
  /** By variable: the move along the ray at which it next changes value, and which way. */
  private readonly turns: Float64Array;
  private readonly ways: Int32Array;
  private readonly rates: Float64Array;
  private readonly heap: Int32Array;
  private excess = 0;

  constructor(private readonly table: Separable, private readonly onSolve: () => void) {
    const n = this.n = table.starts.length - 1;
    const m = this.m = table.width - 1;
    this.words = new Int32Array(2 * m * (m + 4) + 3 * n);
    const reals = new Float64Array(this.words.buffer, 0, m * (m + 4));
    [this.prices, this.held, this.owners, this.slackRows] = [0, 1, 2, 3].map((k) =>
      reals.subarray(k * m, (k + 1) * m)
    );
    this.inverse = reals.subarray(4 * m);
    [this.at, this.first, this.last] = [0, 1, 2].map((k) =>
      new Int32Array(this.words.buffer, reals.byteLength + 4 * k * n, n)
    );
    [this.x, this.reducedCosts, this.turns, this.rates] = [0, 1, 2, 3].map(() =>
      new Float64Array(n)
    );
    [this.shares, this.residual, this.ray, this.column] = [0, 1, 2, 3].map(() =>
      new Float64Array(m)
    );
    this.ways = new Int32Array(n);
    this.heap = new Int32Array(n);
    for (let i = 0; i < m; i++) {
      [this.held[i], this.owners[i], this.slackRows[i], this.inverse[i * m + i]] = [
        NaN,
        SLACK,
        i,
        -1,
      ];
    }
    for (let j = 0; j < n; j++) {
      let low = this.first[j] = table.starts[j];
      let high = this.last[j] = table.starts[j + 1] - 1;
      while (low < high) {
        const middle = (low + high) >> 1;
        if (this.rise(middle, this.prices, 1) < 0) low = middle + 1;
        else high = middle;
      }
      this.at[j] = low;
    }
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    this.onSolve();
    this.narrowTo(box);
    for (let pivots = 0; pivots < 100 + 20 * this.n; pivots++) {
      const slot = this.mostBroken();
      if (slot < 0) return this.conclude();
      if (!this.pivot(slot)) {
        this.bound = this.lagrangian(this.ray, 0) > 0 ? Infinity : -Infinity;
        return this.bound > 0;
      }
      if (
        cutoff < Infinity && pivots % 4 === 3 &&
        (this.bound = this.lagrangian(this.prices, 1)) >= cutoff
      ) return true;
      if (this.n > 500) yield;
    }
    this.bound = -Infinity;
    return false;
  }

  /** Drops the values whose own price is past the room, which slopes at a bound alone would miss. */
  trim(room: number, narrow: Narrow): void {
    const { at, first, last, prices } = this;
    for (let j = 0; j < this.n; j++) {
      if (first[j] === last[j]) continue;
      let low = at[j];
      let high = low;
      let down = 0;
      let up = 0;
      while (low > first[j] && (down -= this.rise(low - 1, prices, 1)) <= room) low--;
      while (high < last[j] && (up += this.rise(high, prices, 1)) <= room) high++;
      if (low === first[j] && high === last[j]) continue;
      const rise = Math.min(low > first[j] ? down : Infinity, high < last[j] ? up : Infinity);
      narrow(j, this.table.values[low], this.table.values[high], rise);
    }
  }

  save(level: number): void {
    const at = this.stack.claim(level, this.words.length);
    if (at >= 0) this.stack.store.set(this.words, at);
  }

  restore(level: number): void {
    const at = this.stack.find(level);
    this.words.set(this.stack.store.subarray(at, at + this.words.length));
  }

  curvatureIn(): number {
    return NaN;
  }

  /** How much the priced parts rise from an entry to the next. The objective counts `own` times. */
  private rise(entry: number, prices: Float64Array, own: number): number {
    const { parts, width } = this.table;
    const from = entry * width;
    let total = own * (parts[from + width] - parts[from]);
    for (let i = 1; i < width; i++) {
      total += prices[i - 1] * (parts[from + width + i] - parts[from + i]);
    }
    return total;
  }

  private narrowTo({ lower, upper }: Region): void {
    const { at, first, last, owners } = this;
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
      const j = owners[slot];
      if (j >= 0 && (at[j] < first[j] || at[j] >= last[j])) owners[slot] = STALE;
    }
    for (let j = 0; j < this.n; j++) {
      at[j] = at[j] < first[j] ? first[j] : at[j] > last[j] ? last[j] : at[j];
    }
  }

  /** Computes each slot's share, and returns the slot that is furthest outside its limits. */
  private mostBroken(): number {
    const { m, at, residual, inverse, shares, held, owners } = this;
    const { parts, width, lower, upper } = this.table;
    for (let i = 0; i < m; i++) {
      let total = held[i] || 0;
      for (let j = 0; j < this.n; j++) total -= parts[at[j] * width + i + 1];
      residual[i] = total;
    }
    let best = -1;
    let most = 0;
    for (let slot = 0; slot < m; slot++) {
      let share = 0;
      let length = 0;
      for (let i = 0; i < m; i++) {
        share += inverse[slot * m + i] * residual[i];
        length += inverse[slot * m + i] ** 2;
      }
      shares[slot] = share;
      const isSlack = owners[slot] === SLACK;
      const low = isSlack ? lower[this.slackRows[slot]] : 0;
      const high = isSlack ? upper[this.slackRows[slot]] : owners[slot] === STALE ? 0 : 1;
      const excess = share < low ? share - low : share > high ? share - high : 0;
      if (
        Math.abs(excess) <= FEASIBILITY + DISCARD_MARGIN * Math.abs(share) ||
        excess * excess <= most * length
      ) {
        continue;
      }
      best = slot;
      most = excess * excess / length;
      this.excess = excess;
    }
    return best;
  }

  /** Moves the prices until the slot is within its limits. Variables change value on the way. */
  private pivot(slot: number): boolean {
    const { m, n, ray, inverse, owners, at, turns, ways, rates, held, prices, heap } = this;
    const { lower, upper } = this.table;
    const sign = Math.sign(this.excess);
    for (let i = 0; i < m; i++) ray[i] = -sign * inverse[slot * m + i];
    const leaving = owners[slot];
    if (leaving >= 0 && sign > 0) at[leaving]++;
    owners[slot] = leaving === SLACK ? SLACK : STALE;
    for (let j = 0; j < n; j++) this.findTurn(j);
    for (let s = 0; s < m; s++) if (owners[s] >= 0) turns[owners[s]] = Infinity;
    // A held row whose price would change sign ends the move.
    let row = -1;
    let reach = Infinity;
    for (let i = 0; i < m; i++) {
      const side = lower[i] === upper[i]
        ? 0
        : held[i] === upper[i]
        ? 1
        : held[i] === lower[i]
        ? -1
        : 0;
      if (side * ray[i] < -UPDATE_NOISE && -prices[i] / ray[i] < reach) {
        row = i;
        reach = -prices[i] / ray[i];
      }
    }
    let entering = -1;
    let count = 0;
    for (let j = 0; j < n; j++) if (turns[j] < reach) heap[count++] = j;
    for (let k = count >> 1; k >= 0; k--) siftDown(heap, count, k, turns);
    for (let left = Math.abs(this.excess); count > 0 && turns[heap[0]] < reach;) {
      const next = heap[0];
      if ((left -= rates[next]) <= FEASIBILITY) {
        entering = next;
        reach = turns[next];
        break;
      }
      at[next] += ways[next];
      this.findTurn(next);
      siftDown(heap, count, 0, turns);
    }
    if (reach === Infinity) return false;
    for (let i = 0; i < m; i++) prices[i] += Math.max(reach, 0) * ray[i];
    if (leaving === SLACK) {
      held[this.slackRows[slot]] = (sign > 0 ? upper : lower)[this.slackRows[slot]];
    }
    this.enter(slot, entering, row);
    return true;
  }

  private findTurn(j: number): void {
    const entry = this.at[j];
    this.turns[j] = Infinity;
    for (let way = 1; way >= -1; way -= 2) {
      if (entry === (way > 0 ? this.last[j] : this.first[j])) continue;
      const step = way > 0 ? entry : entry - 1;
      const rate = -way * this.rise(step, this.ray, 0);
      if (rate <= FLAT) continue;
      const turn = way * this.rise(step, this.prices, 1) / rate;
      if (turn >= this.turns[j]) continue;
      this.turns[j] = turn;
      this.ways[j] = way;
      this.rates[j] = rate;
    }
  }

  /** Puts a variable's next step in the slot, or with -1 a row's slack. */
  private enter(slot: number, j: number, row: number): void {
    const { m, inverse, column, residual: entering, owners, prices } = this;
    const { parts, width } = this.table;
    if (j >= 0 && this.ways[j] < 0) this.at[j]--;
    for (let i = 0; i < m; i++) {
      entering[i] = j >= 0
        ? parts[(this.at[j] + 1) * width + i + 1] - parts[this.at[j] * width + i + 1]
        : i === row
        ? -1
        : 0;
    }
    for (let s = 0; s < m; s++) {
      column[s] = 0;
      for (let i = 0; i < m; i++) column[s] += inverse[s * m + i] * entering[i];
    }
    for (let i = 0; i < m; i++) {
      const scaled = inverse[slot * m + i] /= column[slot];
      for (let s = 0; s < m; s++) if (s !== slot) inverse[s * m + i] -= column[s] * scaled;
    }
    owners[slot] = j >= 0 ? j : SLACK;
    if (j < 0) this.held[this.slackRows[slot] = row] = NaN;
    for (let s = 0; s < m; s++) if (owners[s] === SLACK) prices[this.slackRows[s]] = 0;
  }

  /**
   * The least priced total over the box, which bounds the problem for any prices. It trusts nothing
   * from the pivots: each variable's priced parts are convex, so a descent finds their minimum.
   */
  private lagrangian(prices: Float64Array, own: number): number {
    const { parts, width, lower, upper, offset } = this.table;
    let total = own * offset;
    let magnitude = Math.abs(total);
    for (let i = 0; i < this.m; i++) {
      const limit = prices[i] > 0 ? upper[i] : lower[i];
      if (!Number.isFinite(limit)) prices[i] = 0;
      else total -= prices[i] * limit;
      if (prices[i] !== 0) magnitude += Math.abs(prices[i] * limit);
    }
    for (let j = 0; j < this.n; j++) {
      let entry = this.at[j];
      while (entry > this.first[j] && this.rise(entry - 1, prices, own) > 0) entry--;
      while (entry < this.last[j] && this.rise(entry, prices, own) < 0) entry++;
      for (let i = 0; i < width; i++) {
        const part = (i ? prices[i - 1] : own) * parts[entry * width + i];
        total += part;
        magnitude += Math.abs(part);
      }
    }
    const bound = total - 2 * ROW_ROUNDING * magnitude;
    return bound < Infinity ? bound : -Infinity;
  }

  private conclude(): boolean {
    const { values } = this.table;
    for (let j = 0; j < this.n; j++) this.x[j] = values[this.at[j]];
    for (let slot = 0; slot < this.m; slot++) {
      const j = this.owners[slot];
      if (j >= 0) this.x[j] += this.shares[slot] * (values[this.at[j] + 1] - values[this.at[j]]);
    }
    this.bound = this.lagrangian(this.prices, 1);
    return this.bound > -Infinity;
  }
}

/** Restores the order of a binary heap, least key first, below one place. */
function siftDown(heap: Int32Array, count: number, place: number, keys: Float64Array): void {
  const item = heap[place];
  for (let child = 2 * place + 1; child < count; child = 2 * place + 1) {
    if (child + 1 < count && keys[heap[child + 1]] < keys[heap[child]]) child++;
    if (keys[heap[child]] >= keys[item]) break;
    heap[place] = heap[child];
    place = child;
  }
  heap[place] = item;
}
