/**
 * Solves with a simplex basis B, and updates its LU factors by Forrest and Tomlin's method (1972):
 *
 *     B⁻¹ = U⁻¹ · R[k] ⋯ R[1] · L⁻¹
 *
 * A slot is a position in the pivot order, and holds one basic variable (see `factors.ts`). A basis
 * change retires the leaving slot and gives the entering column a new last one, with a row eta R
 * that moves the retired row there. An added row gets a slot and an eta in the same way. Nothing is
 * ever erased: a retired slot has an inverse pivot of 0. So updates can be rolled back.
 *
 * The caller builds a right-hand side with `load`, and `ftran` or `btran` consumes it. A solve
 * marks its non-zeros in a bit set, and visits only those, in the order of the slots.
 */
import { grown } from "../../base/lists.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { EntryLists } from "./entry_lists.ts";
import { Factors } from "./factors.ts";
import type { SparseVector } from "./sparse_vector.ts";
import { SPARSE_ENTRY_WORK } from "../../base/budgets.ts";

/** Updatable factors. The caller must refactor after at most `settings.maxUpdates` updates. */
export class Lu extends Factors {
  /** Work done, for pauses and budgets. The LP and its separators add theirs here too. */
  work = 0;
  /** The slots from this one on come from updates. */
  private factoredCount = 0;
  /**
   * The work that the updates have added to solves since the last factorisation, and what that
   * took.
   */
  private updateWork = 0;
  private factorWork = 0;
  /** L and U by row, as they were factored, for `btran`. */
  private readonly lowerRows = new EntryLists();
  private readonly upperRows = new EntryLists();
  /**
   * The entries that updates have added to U, by row, as linked lists that end in -1. `firstUpdate`
   * is by slot. The other two are by position in `upper`: the next entry, and this entry's column.
   */
  private firstUpdate = new Int32Array(0);
  private nextUpdate: Int32Array = new Int32Array(0);
  private slotOfUpdate: Int32Array = new Int32Array(0);
  /**
   * By update: its eta, the slot that it retired (-1 for an added row), and that slot's inverse
   * pivot.
   */
  private readonly etas = new EntryLists();
  private retired = new Int32Array(0);
  private retiredPivots = new Float64Array(0);
  /**
   * The right-hand side by slot, and a bit for each entry that may be non-zero. A solve zeroes
   * both.
   */
  private x = new Float64Array(0);
  private bits = new Int32Array(0);

  override factor(statuses: Int8Array): void {
    super.factor(statuses);
    const m = this.slotCount;
    const capacity = this.basic.length;
    if (capacity > this.x.length) {
      this.x = new Float64Array(capacity);
      this.bits = new Int32Array((capacity >> 5) + 1);
      this.firstUpdate = new Int32Array(capacity);
      this.retired = new Int32Array(capacity);
      this.retiredPivots = new Float64Array(capacity);
      this.etas.reserve(capacity, 0);
    }
    this.factoredCount = m;
    this.firstUpdate.fill(-1);
    this.lowerRows.transpose(this.lower, m);
    this.upperRows.transpose(this.upper, m);
    const entries = m + this.lower.starts[m] + this.upper.starts[m];
    this.updateWork = 0;
    this.factorWork = SPARSE_ENTRY_WORK * entries;
    this.work += this.factorWork;
  }

  /** Basis changes and added rows since the last factorisation. */
  get updateCount(): number {
    return this.slotCount - this.factoredCount;
  }

  /** Whether the basis must be refactored before another update. */
  get isFull(): boolean {
    return this.updateCount >= this.settings.maxUpdates;
  }

  /** Whether the entries that updates have added have by now cost more than new factors would. */
  get isRefactorCheaper(): boolean {
    return this.updateWork > this.factorWork;
  }

  /**
   * Adds to the right-hand side: at `slotOfRow[i]` for `ftran`, at a variable's slot for `btran`.
   */
  load(slot: number, value: number): void {
    // A shift counts modulo 32, here and below.
    this.x[slot] += value;
    this.bits[slot >> 5] |= 1 << slot;
  }

  /**
   * Solves B·result = x. The result is by slot, without entries up to `dropTolerance`. With
   * `isEntering`, x is the entering column, and its spike is kept for `exchange`.
   */
  ftran(result: SparseVector, isEntering = false, dropTolerance = ROW_ROUNDING): void {
    this.solveLower();
    this.applyEtas();
    if (isEntering) this.keepSpike();
    const isDense = result.averageCount > this.settings.denseSolveShare * this.slotCount;
    result.clear(this.basic.length);
    if (isDense) this.solveUpperDense(result, dropTolerance);
    else this.solveUpper(result, dropTolerance);
    result.updateAverage();
  }

  /**
   * Back substitution over all slots. It ignores the bit set, whose upkeep costs as much as the
   * arithmetic.
   */
  private solveUpperDense(result: SparseVector, dropTolerance: number): void {
    const { x, inversePivots, firstColumn } = this;
    const { starts, ids, values } = this.upper;
    const { values: out, indices } = result;
    let count = 0;
    let work = 0;
    for (let slot = this.slotCount - 1; slot >= firstColumn; slot--) {
      if (x[slot] === 0) continue;
      const value = x[slot] * inversePivots[slot];
      x[slot] = 0;
      if (!(Math.abs(value) > dropTolerance)) continue;
      indices[count++] = slot;
      out[slot] = value;
      const end = starts[slot + 1];
      work += end - starts[slot];
      for (let e = starts[slot]; e < end; e++) x[ids[e]] -= value * values[e];
    }
    for (let slot = 0; slot < firstColumn; slot++) {
      const value = x[slot] * inversePivots[slot];
      // Written without a branch, which could not be predicted.
      const isKept = +(Math.abs(value) > dropTolerance);
      out[slot] = isKept * value;
      indices[count] = slot;
      count += isKept;
      x[slot] = 0;
    }
    this.bits.fill(0);
    result.count = count;
    this.work += work + this.slotCount;
  }

  /** Back substitution over the marked slots, from the highest bit down. */
  private solveUpper(result: SparseVector, dropTolerance: number): void {
    const { x, bits, inversePivots, upper } = this;
    const { values: out, indices } = result;
    let count = 0;
    let work = 0;
    for (let word = this.slotCount >> 5; word >= 0; word--) {
      while (bits[word] !== 0) {
        const slot = takeHighest(bits, word);
        const value = x[slot] * inversePivots[slot];
        x[slot] = 0;
        if (!(Math.abs(value) > dropTolerance)) continue;
        indices[count++] = slot;
        out[slot] = value;
        work += upper.starts[slot + 1] - upper.starts[slot];
        this.subtract(upper, slot, value);
      }
    }
    result.count = count;
    this.work += work + 4 * count;
  }

  /**
   * Solves B'·result = x. The result is by row, without entries up to `dropTolerance`. With
   * `isLeaving`, x is the unit vector of the leaving slot, and its row of U⁻¹ is kept for
   * `exchange`.
   */
  btran(result: SparseVector, isLeaving = false, dropTolerance = ROW_ROUNDING): void {
    this.solveUpperTransposed(isLeaving, dropTolerance);
    this.applyEtasTransposed();
    result.clear(this.basic.length);
    const { x, bits, rowOfSlot, factoredCount, lowerRows } = this;
    const { values: out, indices } = result;
    let count = 0;
    for (let word = this.slotCount >> 5; word >= 0; word--) {
      while (bits[word] !== 0) {
        const slot = takeHighest(bits, word);
        const value = x[slot];
        x[slot] = 0;
        if (!(Math.abs(value) > dropTolerance)) continue;
        indices[count++] = rowOfSlot[slot];
        out[rowOfSlot[slot]] = value;
        if (slot < factoredCount) this.subtract(lowerRows, slot, value);
      }
    }
    result.count = count;
    this.work += 8 * count;
  }

  /**
   * Replaces a slot's variable, after `btran` for the leaving slot and `ftran` for the entering
   * column. `pivot` is that column's solved entry in the slot. Returns the entering variable's
   * slot.
   */
  exchange(slot: number, variable: number, pivot: number): number {
    const { etas, upper, firstUpdate, inversePivots, updateCount: k, slotCount: newSlot } = this;
    // The kept row of U⁻¹ starts with the slot's own entry, which is no part of the eta.
    const factor = -1 / inversePivots[slot];
    for (let e = etas.starts[k]; e < etas.starts[k + 1]; e++) etas.values[e] *= factor;
    etas.values[etas.starts[k]] = 0;
    if (this.nextUpdate.length < upper.ids.length) {
      this.nextUpdate = grown(this.nextUpdate, upper.ids.length);
      this.slotOfUpdate = grown(this.slotOfUpdate, upper.ids.length);
    }
    const { nextUpdate, slotOfUpdate } = this;
    for (let e = upper.starts[newSlot]; e < upper.starts[newSlot + 1]; e++) {
      nextUpdate[e] = firstUpdate[upper.ids[e]];
      firstUpdate[upper.ids[e]] = e;
      slotOfUpdate[e] = newSlot;
    }
    this.retired[k] = slot;
    this.retiredPivots[k] = inversePivots[slot];
    inversePivots[newSlot] = inversePivots[slot] / pivot;
    inversePivots[slot] = 0;
    this.basic[newSlot] = variable;
    this.updateWork += upper.starts[newSlot + 1] - upper.starts[this.factoredCount] +
      etas.starts[k + 1];
    return this.slotCount++;
  }

  /**
   * Appends a row whose activity is basic, once its coefficients on basic columns are loaded.
   * Returns its slot.
   */
  addRow(row: number, variable: number): number {
    const { x, bits, etas, upper, updateCount: k, slotCount: newSlot } = this;
    this.solveUpperTransposed(true, ROW_ROUNDING);
    for (let e = etas.starts[k]; e < etas.starts[k + 1]; e++) x[etas.ids[e]] = 0;
    bits.fill(0);
    upper.starts[newSlot + 1] = upper.starts[newSlot];
    this.retired[k] = -1;
    this.inversePivots[newSlot] = -1;
    this.basic[newSlot] = variable;
    this.rowOfSlot[newSlot] = row;
    this.slotOfRow[row] = newSlot;
    return this.slotCount++;
  }

  /** Undoes basis changes until there are `slotCount` slots. Added rows cannot be undone. */
  rollBack(slotCount: number): void {
    const { firstUpdate, nextUpdate } = this;
    const { starts, ids } = this.upper;
    for (let e = starts[this.slotCount] - 1; e >= starts[slotCount]; e--) {
      firstUpdate[ids[e]] = nextUpdate[e];
    }
    while (this.slotCount > slotCount) {
      this.slotCount--;
      const k = this.updateCount;
      this.inversePivots[this.retired[k]] = this.retiredPivots[k];
    }
  }

  /** Takes a multiple of list k from x, and marks the entries that change. */
  private subtract({ starts, ids, values }: EntryLists, k: number, multiple: number): void {
    const { x, bits } = this;
    for (let e = starts[k], end = starts[k + 1]; e < end; e++) {
      const i = ids[e];
      x[i] -= multiple * values[e];
      bits[i >> 5] |= 1 << i;
    }
  }

  /** Forward substitution over the marked slots, from the lowest bit up. */
  private solveLower(): void {
    const { x, bits, factoredCount, lower } = this;
    if (lower.starts[factoredCount] === 0) return;
    for (let word = this.firstLower >> 5; word << 5 < factoredCount; word++) {
      for (let pending = bits[word]; pending !== 0;) {
        const slot = lowestSlot(pending, word);
        if (slot >= factoredCount) return;
        this.subtract(lower, slot, x[slot]);
        pending = bits[word] & (-2 << slot);
      }
    }
  }

  /**
   * Multiplies x by each row eta in turn, which moves its entry from the retired slot to the new
   * one.
   */
  private applyEtas(): void {
    const { x, retired, factoredCount, updateCount } = this;
    const { starts, ids, values } = this.etas;
    for (let k = 0; k < updateCount; k++) {
      const from = retired[k];
      const slot = factoredCount + k;
      let value = x[from < 0 ? slot : from];
      for (let e = starts[k], end = starts[k + 1]; e < end; e++) value -= values[e] * x[ids[e]];
      if (from >= 0) x[from] = 0;
      x[slot] = 0;
      if (value !== 0) this.load(slot, value);
    }
    this.work += starts[updateCount] + 2 * updateCount;
  }

  /**
   * Writes the partly solved column as the next column of U, which counts only after `exchange`.
   */
  private keepSpike(): void {
    const { x, bits, upper, slotCount } = this;
    let at = upper.starts[slotCount];
    upper.reserve(slotCount + 1, at + slotCount);
    const { ids, values } = upper;
    for (let word = 0; word << 5 < slotCount; word++) {
      for (let pending = bits[word]; pending !== 0; pending &= pending - 1) {
        const slot = lowestSlot(pending, word);
        if (Math.abs(x[slot]) <= ROW_ROUNDING) continue;
        ids[at] = slot;
        values[at++] = x[slot];
      }
    }
    upper.starts[slotCount + 1] = at;
  }

  /** Solves with U' in place. With `keepsEta`, the result is also written as the next eta. */
  private solveUpperTransposed(keepsEta: boolean, dropTolerance: number): void {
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
    const updates = this.upper.values;
    let at = etas.starts[this.updateCount];
    etas.reserve(0, at + slotCount);
    const { ids: etaIds, values: etaValues } = etas;
    for (let word = 0; word << 5 < slotCount; word++) {
      for (let pending = bits[word]; pending !== 0;) {
        const slot = lowestSlot(pending, word);
        const value = x[slot] * inversePivots[slot];
        if (Math.abs(value) > dropTolerance) {
          x[slot] = value;
          if (keepsEta) {
            etaIds[at] = slot;
            etaValues[at++] = value;
          }
          if (slot < factoredCount) this.subtract(this.upperRows, slot, value);
          for (let e = firstUpdate[slot]; e >= 0; e = nextUpdate[e]) {
            this.load(slotOfUpdate[e], -value * updates[e]);
          }
        } else x[slot] = 0;
        pending = bits[word] & (-2 << slot);
      }
    }
    if (keepsEta) etas.starts[this.updateCount + 1] = at;
  }

  /** Multiplies x by the transposed row etas, the latest first. */
  private applyEtasTransposed(): void {
    const { x, retired, factoredCount, etas } = this;
    for (let k = this.updateCount - 1; k >= 0; k--) {
      const value = x[factoredCount + k];
      if (value === 0) continue;
      this.subtract(etas, k, value);
      if (retired[k] < 0) continue;
      x[factoredCount + k] = 0;
      this.load(retired[k], value);
    }
  }
}

/** The slot of the lowest bit of `pending`, which holds some of the bits of one word. */
function lowestSlot(pending: number, word: number): number {
  return (word << 5) + 31 - Math.clz32(pending & -pending);
}

/** Clears the highest bit of one word of a bit set, and returns its slot. */
function takeHighest(bits: Int32Array, word: number): number {
  const bit = 31 - Math.clz32(bits[word]);
  bits[word] ^= 1 << bit;
  return (word << 5) + bit;
}
