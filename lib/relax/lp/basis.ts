import { grown, type RowStore } from "../../problem/row_store.ts";

/**
 * The constraints that pin a vertex: one slot for each column, holding a column's bound or a row.
 * Only the columns that no slot holds own a row of the inverse, so bounds cost nothing, and rows
 * outside the basis can come and go freely.
 */
export class Basis {
  /** The vertex. */
  readonly z: Float64Array;
  /** By slot: a column, or `size` plus a row. */
  readonly items: Int32Array;
  /** By column: its slot, or -1. */
  readonly slotOf: Int32Array;
  /** The columns that no slot holds. */
  readonly loose: Int32Array;
  looseCount = 0;
  /** By slot: how fast the item last expressed changes with the slot's value. */
  readonly rates: Float64Array;
  /** The slots whose rate is not zero. */
  readonly support: Int32Array;
  supportCount = 0;
  work = 0;
  /** Row k is the derivative of column `loose[k]` in each slot's value. */
  private inverse: Float64Array;
  private readonly placeOf: Int32Array;

  constructor(readonly size: number, readonly rows: RowStore) {
    this.z = new Float64Array(size);
    this.rates = new Float64Array(size);
    [this.items, this.slotOf, this.loose, this.support, this.placeOf] = [0, 1, 2, 3, 4]
      .map(() => new Int32Array(size));
    this.inverse = new Float64Array(size * Math.min(size, 64));
    this.reset();
  }

  /** Holds every column where it is. */
  reset(): void {
    this.looseCount = 0;
    for (let j = 0; j < this.size; j++) this.items[j] = this.slotOf[j] = j;
  }

  /** Fills `rates` and `support` for a loose column or a row. */
  tableauRow(item: number): void {
    const { rates, size, support } = this;
    rates.fill(0);
    if (item < size) this.accumulate(item, 1);
    else {
      const { starts, ids, weights } = this.rows;
      for (let e = starts[item - size]; e < starts[item - size + 1]; e++) {
        this.accumulate(ids[e], weights[e]);
      }
    }
    let largest = 0;
    for (let slot = 0; slot < size; slot++) {
      if (Math.abs(rates[slot]) > largest) largest = Math.abs(rates[slot]);
    }
    const noise = 1e-13 * Math.max(largest, 0.1);
    let count = 0;
    for (let slot = 0; slot < size; slot++) {
      if (Math.abs(rates[slot]) > noise) support[count++] = slot;
    }
    this.supportCount = count;
  }

  /** Adds `weight` times a column's derivatives to `rates`. */
  accumulate(column: number, weight: number): void {
    const { rates, inverse, size } = this;
    if (this.slotOf[column] >= 0) {
      rates[this.slotOf[column]] += weight;
      return;
    }
    const from = this.placeOf[column] * size;
    for (let slot = 0; slot < size; slot++) rates[slot] += weight * inverse[from + slot];
    this.work += size;
  }

  /** Changes the value at which a slot holds its item. */
  move(slot: number, distance: number): void {
    const { z, loose, inverse, size } = this;
    if (this.items[slot] < size) z[this.items[slot]] += distance;
    for (let k = 0, at = slot; k < this.looseCount; k++, at += size) {
      z[loose[k]] += distance * inverse[at];
    }
  }

  /** Puts the item last expressed in a slot, and moves it by `distance`. */
  exchange(slot: number, item: number, distance: number): void {
    const { size, rates, support, supportCount, z, loose } = this;
    if (item < size) this.hold(item, slot);
    if (this.items[slot] < size) this.release(this.items[slot]);
    this.items[slot] = item;
    const { inverse } = this;
    const pivot = 1 / rates[slot];
    for (let k = 0, from = 0; k < this.looseCount; k++, from += size) {
      const factor = inverse[from + slot] * pivot;
      if (Math.abs(factor) < 1e-15) {
        inverse[from + slot] = 0;
        continue;
      }
      for (let i = 0; i < supportCount; i++) {
        const at = from + support[i];
        const before = inverse[at];
        const after = before - factor * rates[support[i]];
        // Left in, the remains of a cancellation would make the inverse dense.
        inverse[at] = Math.abs(after) > 1e-11 * Math.abs(before) ? after : 0;
      }
      inverse[from + slot] = factor;
      z[loose[k]] += factor * distance;
      this.work += supportCount;
    }
    if (item < size) z[item] += distance;
  }

  /** How many numbers `copyTo` writes. The first of them are `items`. */
  stateLength(): number {
    return 1 + 2 * this.size + this.looseCount * (this.size + 1);
  }

  copyTo(store: Float64Array, at: number): void {
    const { size, looseCount } = this;
    store.set(this.items, at);
    store.set(this.z, at + size);
    store[at += 2 * size] = looseCount;
    store.set(this.loose.subarray(0, looseCount), ++at);
    store.set(this.inverse.subarray(0, looseCount * size), at + looseCount);
  }

  copyFrom(store: Float64Array, at: number): void {
    const { size, items, slotOf } = this;
    slotOf.fill(-1);
    for (let slot = 0; slot < size; slot++) {
      items[slot] = store[at + slot];
      this.z[slot] = store[at + size + slot];
      if (items[slot] < size) slotOf[items[slot]] = slot;
    }
    const looseCount = this.looseCount = store[at += 2 * size] | 0;
    for (let k = 0; k < looseCount; k++) this.placeOf[this.loose[k] = store[++at]] = k;
    this.inverse.set(store.subarray(++at, at + looseCount * size));
  }

  private hold(column: number, slot: number): void {
    const { size } = this;
    const place = this.placeOf[column];
    const last = --this.looseCount;
    this.inverse.copyWithin(place * size, last * size, (last + 1) * size);
    this.placeOf[this.loose[place] = this.loose[last]] = place;
    this.slotOf[column] = slot;
  }

  private release(column: number): void {
    const { size } = this;
    const from = this.looseCount * size;
    if (from === this.inverse.length) {
      this.inverse = grown(this.inverse, size * Math.min(size, 2 * this.looseCount));
    }
    this.inverse.fill(0, from, from + size);
    this.inverse[from + this.slotOf[column]] = 1;
    this.placeOf[column] = this.looseCount;
    this.loose[this.looseCount++] = column;
    this.slotOf[column] = -1;
  }
}
