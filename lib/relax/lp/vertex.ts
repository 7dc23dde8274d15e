import type { Task } from "../../expr/task.ts";
import type { RowStore } from "../../problem/row_store.ts";
import { WORK_PER_PAUSE } from "../kernel.ts";
import { Basis } from "./basis.ts";

/** A basis of a bounded LP, with the multipliers that go with it. */
export class Vertex extends Basis {
  /** By slot: the multiplier, and the limit held: 1 lower, -1 upper, 0 neither. */
  readonly duals: Float64Array = new Float64Array(this.size);
  readonly sides: Int32Array = new Int32Array(this.size);

  constructor(
    readonly cost: Float64Array,
    readonly lower: Float64Array,
    readonly upper: Float64Array,
    rows: RowStore,
  ) {
    super(cost.length, rows);
  }

  /** Whether a slot's item has no room to move, so that its multiplier may take either sign. */
  isFixed(slot: number): boolean {
    const item = this.items[slot];
    const row = item - this.size;
    return row < 0
      ? this.lower[item] === this.upper[item]
      : this.rows.lower[row] === this.rows.upper[row];
  }

  /** Whether a slot holds a column away from both its bounds. */
  isShort(slot: number): boolean {
    const j = this.items[slot];
    return j < this.size && this.z[j] !== this.lower[j] && this.z[j] !== this.upper[j];
  }

  /** Sets a multiplier, or 0 in place of one that is noise or has the wrong sign. */
  setDual(slot: number, dual: number, noise: number): void {
    const isUseless = Math.abs(dual) <= noise ||
      (dual * this.sides[slot] <= 0 && !this.isFixed(slot));
    this.duals[slot] = isUseless ? 0 : dual;
  }

  /** Puts the rows back on their limits, and returns the worst relative distance found. */
  undoDrift(): number {
    const { rows, size, z } = this;
    let worst = 0;
    for (let slot = 0; slot < size; slot++) {
      const row = this.items[slot] - size;
      if (row < 0) continue;
      const limit = this.sides[slot] > 0 ? rows.lower[row] : rows.upper[row];
      const drift = limit - rows.activity(row, z);
      if (Math.abs(drift) <= 1e-14 * (1 + Math.abs(limit))) continue;
      this.move(slot, drift);
      worst = Math.max(worst, Math.abs(drift) / (1 + rows.magnitude(row, z)));
    }
    return worst;
  }

  /** Rebuilds the inverse and the multipliers from the rows. False if they are past saving. */
  *rebuild(): Task<boolean> {
    const { size, items, sides, rates } = this;
    const held = Array.from(items, (item, slot) => ({ item, side: sides[slot] }));
    const wasLoose = this.slotOf.map((slot) => slot < 0 ? 1 : 0);
    if (!this.z.every(Number.isFinite)) return false;
    this.reset();
    this.work = 0;
    for (const { item, side } of held) if (item < size) sides[item] = side;
    for (const { item, side } of held) {
      if (item < size) continue;
      this.tableauRow(item);
      let best = -1;
      for (let k = 0; k < this.supportCount; k++) {
        const slot = this.support[k];
        if (!wasLoose[slot] || items[slot] >= size) continue;
        if (best < 0 || Math.abs(rates[slot]) > Math.abs(rates[best])) best = slot;
      }
      if (best < 0) return false;
      this.exchange(best, item, 0);
      sides[best] = side;
      if (this.work < WORK_PER_PAUSE) continue;
      this.work = 0;
      yield;
    }
    rates.fill(0);
    for (let j = 0; j < size; j++) if (this.cost[j] !== 0) this.accumulate(j, this.cost[j]);
    for (let slot = 0; slot < size; slot++) {
      this.setDual(slot, rates[slot], 1e-15);
      const lost = Math.abs(rates[slot] - this.duals[slot]);
      if (items[slot] >= size && lost > 1e-7) return false;
      // A column with the wrong sign can go to its other bound.
      if (items[slot] < size && lost >= 1e-9) this.duals[slot] = rates[slot];
    }
    return true;
  }

  override stateLength(): number {
    return super.stateLength() + 2 * this.size;
  }

  override copyTo(store: Float64Array, at: number): void {
    super.copyTo(store, at);
    store.set(this.duals, at += super.stateLength());
    store.set(this.sides, at + this.size);
  }

  override copyFrom(store: Float64Array, at: number): void {
    super.copyFrom(store, at);
    at += super.stateLength();
    this.duals.set(store.subarray(at, at += this.size));
    this.sides.set(store.subarray(at, at + this.size));
  }
}
