/**
 * Solves with a basis, and updates its factors by Forrest and Tomlin's method (1972):
 *
 *     B⁻¹ = U⁻¹ · R[k] ⋯ R[1] · L⁻¹
 *
 * An exchange retires the leaving slot and gives the entering column a new last one, with a row
 * eta R that moves the retired row there. An added row gets a slot and an eta in the same way.
 * Nothing is ever erased: a retired slot has an inverse pivot of 0. So updates can be taken back.
 *
 * A solve marks its non-zeros in a bit set, and visits only those, in the order of the slots.
 */
import { grown } from "../../base/lists.ts";
import { Factors } from "./factors.ts";
import { EntryLists, type SparseVector } from "./sparse_vector.ts";

/** Smaller entries of a result are dropped, unless the caller asks for all. */
const NEGLIGIBLE = 1e-14;
/** Where results have been filling this share of the slots, all slots are visited. */
const DENSE_SHARE = 0.05;

/** Factoring costs about this many times the entries of the factors. */
const FACTOR_COST = 10;

export class Lu extends Factors {
  /** Arithmetic done, for pauses and budgets. */
  work = 0;
  /** The slots from here on come from updates. */
  factoredCount = 0;
  private wear = 0;
  private factorCost = 0;
  private readonly lowerRows = new EntryLists();
  private readonly upperRows = new EntryLists();
  /** U's updates by row, as linked lists of its entries, with the slot of each entry's column. */
  private firstUpdate = new Int32Array(0);
  private nextUpdate: Int32Array = new Int32Array(0);
  private slotOfUpdate: Int32Array = new Int32Array(0);
  /** By update: its eta, the slot that it retired or -1, and that slot's inverse pivot. */
  private readonly etas = new EntryLists();
  private retired = new Int32Array(0);
  private retiredPivots = new Float64Array(0);
  /** The right-hand side of the next solve, by slot. */
  private x = new Float64Array(0);
  private bits = new Int32Array(0);

  override factor(statuses: Int8Array): void {
    super.factor(statuses);
    const m = this.factoredCount = this.slotCount;
    const capacity = this.basic.length;
    if (capacity > this.x.length) {
      [this.x, this.retiredPivots] = [0, 1].map(() => new Float64Array(capacity));
      [this.firstUpdate, this.retired] = [0, 1].map(() => new Int32Array(capacity));
      this.bits = new Int32Array((capacity >> 5) + 1);
      this.etas.reserve(capacity, 0);
    }
    this.firstUpdate.fill(-1);
    this.lowerRows.transpose(this.lower, m);
    this.upperRows.transpose(this.upper, m);
    this.wear = 0;
    this.work += this.factorCost = FACTOR_COST * (m + this.lower.starts[m] + this.upper.starts[m]);
  }

  get updateCount(): number {
    return this.slotCount - this.factoredCount;
  }

  /** Whether the entries that updates have added have by now cost more than new factors would. */
  get isWorn(): boolean {
    return this.wear > this.factorCost;
  }

  hasRoomFor(updates: number): boolean {
    return this.slotCount + updates < this.basic.length;
  }

  /** Adds to the right-hand side: at `slotOfRow[i]` for `ftran`, at a variable's slot for `btran`. */
  load(slot: number, value: number): void {
    this.x[slot] += value;
    this.bits[slot >> 5] |= 1 << slot;
  }

  /** Solves B·result = x, by slot. With `isEntering`, it keeps what `exchange` needs. */
  ftran(result: SparseVector, isEntering = false, least = NEGLIGIBLE): void {
    this.solveLower();
    this.applyEtas();
    if (isEntering) this.keepSpike();
    const isDense = result.usualCount > DENSE_SHARE * this.slotCount;
    result.clear(this.basic.length);
    if (isDense) this.solveUpperDense(result, least);
    else this.solveUpper(result, least);
    result.noteCount();
  }

  /** Without the marking, which costs as much as the arithmetic. */
  private solveUpperDense(result: SparseVector, least: number): void {
    const { x, inversePivots, firstColumn, upper: { starts, ids, values } } = this;
    const { values: out, places } = result;
    let count = 0;
    let work = 0;
    for (let slot = this.slotCount - 1; slot >= firstColumn; slot--) {
      if (x[slot] === 0) continue;
      const value = x[slot] * inversePivots[slot];
      x[slot] = 0;
      if (!(Math.abs(value) > least)) continue;
      out[places[count++] = slot] = value;
      const end = starts[slot + 1];
      work += end - starts[slot];
      for (let e = starts[slot]; e < end; e++) x[ids[e]] -= value * values[e];
    }
    for (let slot = 0; slot < firstColumn; slot++) {
      const value = x[slot] * inversePivots[slot];
      // Written without a branch, which could not be predicted.
      const isKept = +(Math.abs(value) > least);
      out[slot] = isKept * value;
      places[count] = slot;
      count += isKept;
      x[slot] = 0;
    }
    this.bits.fill(0);
    result.count = count;
    this.work += work + this.slotCount;
  }

  private solveUpper(result: SparseVector, least: number): void {
    const { x, bits, inversePivots, upper: { starts, ids, values } } = this;
    const { values: out, places } = result;
    let count = 0;
    let work = 0;
    for (let word = this.slotCount >> 5; word >= 0; word--) {
      while (bits[word] !== 0) {
        const bit = 31 - Math.clz32(bits[word]);
        const slot = (word << 5) + bit;
        bits[word] ^= 1 << bit;
        const value = x[slot] * inversePivots[slot];
        x[slot] = 0;
        if (!(Math.abs(value) > least)) continue;
        out[places[count++] = slot] = value;
        const end = starts[slot + 1];
        work += end - starts[slot];
        for (let e = starts[slot]; e < end; e++) {
          const i = ids[e];
          x[i] -= value * values[e];
          bits[i >> 5] |= 1 << i;
        }
      }
    }
    result.count = count;
    this.work += work + 4 * count;
  }

  /** Solves B'·result = x, by row. With `isLeaving`, it keeps what `exchange` needs. */
  btran(result: SparseVector, isLeaving = false, least = NEGLIGIBLE): void {
    this.solveUpperTransposed(isLeaving, least);
    this.applyEtasTransposed();
    result.clear(this.basic.length);
    const { x, bits, rowOfSlot, factoredCount, lowerRows: { starts, ids, values } } = this;
    const { values: out, places } = result;
    let count = 0;
    for (let word = this.slotCount >> 5; word >= 0; word--) {
      while (bits[word] !== 0) {
        const bit = 31 - Math.clz32(bits[word]);
        const slot = (word << 5) + bit;
        bits[word] ^= 1 << bit;
        const value = x[slot];
        x[slot] = 0;
        if (!(Math.abs(value) > least)) continue;
        out[places[count++] = rowOfSlot[slot]] = value;
        if (slot >= factoredCount) continue;
        for (let e = starts[slot], end = starts[slot + 1]; e < end; e++) {
          const i = ids[e];
          x[i] -= value * values[e];
          bits[i >> 5] |= 1 << i;
        }
      }
    }
    result.count = count;
    this.work += 8 * count;
  }

  /** Replaces a slot's variable, after the solves for both. `pivot` is where they meet. Returns the new slot. */
  exchange(slot: number, variable: number, pivot: number): number {
    const { etas, upper, firstUpdate, inversePivots, updateCount: k, slotCount: fresh } = this;
    // The kept row of U⁻¹ starts with the slot's own entry, which is no part of the eta.
    const factor = -1 / inversePivots[slot];
    for (let e = etas.starts[k]; e < etas.starts[k + 1]; e++) etas.values[e] *= factor;
    etas.values[etas.starts[k]] = 0;
    if (this.nextUpdate.length < upper.ids.length) {
      this.nextUpdate = grown(this.nextUpdate, upper.ids.length);
      this.slotOfUpdate = grown(this.slotOfUpdate, upper.ids.length);
    }
    const { nextUpdate, slotOfUpdate } = this;
    for (let e = upper.starts[fresh]; e < upper.starts[fresh + 1]; e++) {
      nextUpdate[e] = firstUpdate[upper.ids[e]];
      firstUpdate[upper.ids[e]] = e;
      slotOfUpdate[e] = fresh;
    }
    this.retired[k] = slot;
    this.retiredPivots[k] = inversePivots[slot];
    inversePivots[fresh] = inversePivots[slot] / pivot;
    inversePivots[slot] = 0;
    this.basic[fresh] = variable;
    this.wear += upper.starts[fresh + 1] - upper.starts[this.factoredCount] + etas.starts[k + 1];
    return this.slotCount++;
  }

  /** Appends a row whose activity is basic, after its weights on basic columns were loaded. Returns the slot. */
  addRow(row: number, variable: number): number {
    const { x, bits, etas, upper, updateCount: k, slotCount: fresh } = this;
    this.solveUpperTransposed(true, NEGLIGIBLE);
    for (let e = etas.starts[k]; e < etas.starts[k + 1]; e++) x[etas.ids[e]] = 0;
    bits.fill(0);
    upper.starts[fresh + 1] = upper.starts[fresh];
    this.retired[k] = this.inversePivots[fresh] = -1;
    this.basic[fresh] = variable;
    this.rowOfSlot[fresh] = row;
    return this.slotOfRow[row] = this.slotCount++;
  }

  /** Takes back exchanges, until there are this many slots. */
  rollBack(slotCount: number): void {
    const { upper: { starts, ids }, firstUpdate, nextUpdate } = this;
    for (let e = starts[this.slotCount] - 1; e >= starts[slotCount]; e--) {
      firstUpdate[ids[e]] = nextUpdate[e];
    }
    while (this.slotCount > slotCount) {
      const k = --this.slotCount - this.factoredCount;
      this.inversePivots[this.retired[k]] = this.retiredPivots[k];
    }
  }

  private solveLower(): void {
    const { x, bits, factoredCount, lower: { starts, ids, values } } = this;
    if (starts[factoredCount] === 0) return;
    for (let word = this.firstLower >> 5; word << 5 < factoredCount; word++) {
      for (let pending = bits[word]; pending !== 0;) {
        const bit = 31 - Math.clz32(pending & -pending);
        const slot = (word << 5) + bit;
        if (slot >= factoredCount) return;
        const value = x[slot];
        for (let e = starts[slot], end = starts[slot + 1]; e < end; e++) {
          const i = ids[e];
          x[i] -= value * values[e];
          bits[i >> 5] |= 1 << i;
        }
        pending = bits[word] & (-2 << bit);
      }
    }
  }

  private applyEtas(): void {
    const { x, bits, retired, factoredCount, updateCount, etas: { starts, ids, values } } = this;
    for (let k = 0; k < updateCount; k++) {
      const from = retired[k];
      const slot = factoredCount + k;
      let value = x[from < 0 ? slot : from];
      for (let e = starts[k], end = starts[k + 1]; e < end; e++) value -= values[e] * x[ids[e]];
      if (from >= 0) x[from] = 0;
      x[slot] = value;
      if (value !== 0) bits[slot >> 5] |= 1 << slot;
    }
    this.work += starts[updateCount] + 2 * updateCount;
  }

  /** Writes the partly solved column as the next column of U, which counts only after `exchange`. */
  private keepSpike(): void {
    const { x, bits, upper, slotCount } = this;
    let at = upper.starts[slotCount];
    upper.reserve(slotCount + 1, at + slotCount);
    const { ids, values } = upper;
    for (let word = 0; word << 5 < slotCount; word++) {
      for (let pending = bits[word]; pending !== 0; pending &= pending - 1) {
        const slot = (word << 5) + 31 - Math.clz32(pending & -pending);
        if (Math.abs(x[slot]) <= NEGLIGIBLE) continue;
        ids[at] = slot;
        values[at++] = x[slot];
      }
    }
    upper.starts[slotCount + 1] = at;
  }

  /** With `keeps`, the result is also written as the next eta. */
  private solveUpperTransposed(keeps: boolean, least: number): void {
    const {
      x,
      bits,
      inversePivots,
      factoredCount,
      slotCount,
      firstUpdate,
      nextUpdate,
      slotOfUpdate,
      etas,
    } = this;
    const { starts, ids, values } = this.upperRows;
    const updates = this.upper.values;
    let at = etas.starts[this.updateCount];
    etas.reserve(0, at + slotCount);
    const { ids: etaIds, values: etaValues } = etas;
    for (let word = 0; word << 5 < slotCount; word++) {
      for (let pending = bits[word]; pending !== 0;) {
        const bit = 31 - Math.clz32(pending & -pending);
        const slot = (word << 5) + bit;
        const value = x[slot] * inversePivots[slot];
        if (Math.abs(value) > least) {
          x[slot] = value;
          if (keeps) {
            etaIds[at] = slot;
            etaValues[at++] = value;
          }
          if (slot < factoredCount) {
            for (let e = starts[slot], end = starts[slot + 1]; e < end; e++) {
              const i = ids[e];
              x[i] -= value * values[e];
              bits[i >> 5] |= 1 << i;
            }
          }
          for (let e = firstUpdate[slot]; e >= 0; e = nextUpdate[e]) {
            const i = slotOfUpdate[e];
            x[i] -= value * updates[e];
            bits[i >> 5] |= 1 << i;
          }
        } else x[slot] = 0;
        pending = bits[word] & (-2 << bit);
      }
    }
    if (keeps) etas.starts[this.updateCount + 1] = at;
  }

  private applyEtasTransposed(): void {
    const { x, bits, retired, factoredCount, etas: { starts, ids, values } } = this;
    for (let k = this.updateCount - 1; k >= 0; k--) {
      const value = x[factoredCount + k];
      if (value === 0) continue;
      for (let e = starts[k], end = starts[k + 1]; e < end; e++) {
        const i = ids[e];
        x[i] -= value * values[e];
        bits[i >> 5] |= 1 << i;
      }
      if (retired[k] < 0) continue;
      x[factoredCount + k] = 0;
      this.load(retired[k], value);
    }
  }
}
