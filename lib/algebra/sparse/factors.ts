/**
 * The sparse LU factorisation of a simplex basis B (Suhl and Suhl, 1990). `lu.ts` adds the solves
 * and the updates.
 *
 * The LP is written as A·x − r = 0. Variable j < n is the column x[j], and variable n + i is the
 * activity r[i] of row i, whose column is minus a unit vector. Pivots are numbered in their order,
 * and such a number is called a slot: slot s eliminates the row `rowOfSlot[s]` with the variable
 * `basic[s]`. Numbered by slot, L and U are triangular.
 *
 * Activities are pivoted on first, then column singletons, then row singletons. None of these
 * causes fill-in, and they are most of a typical basis. The nucleus that remains goes to
 * `Markowitz`.
 */
import type { Settings } from "../../settings/settings.ts";
import { EntryLists } from "./entry_lists.ts";
import { Markowitz } from "./markowitz.ts";
import type { Matrix } from "./matrix.ts";

/** The factors B = L·U. A factorisation may replace any of the arrays with a longer one. */
export class Factors {
  slotCount = 0;
  /** By slot: its basic variable, the row that it eliminated, and the reciprocal of its pivot. */
  basic: Int32Array = new Int32Array(0);
  rowOfSlot: Int32Array = new Int32Array(0);
  inversePivots: Float64Array = new Float64Array(0);
  /** By row: the slot that eliminated it. During a factorisation, it is -1 for an active row. */
  slotOfRow: Int32Array = new Int32Array(0);
  /** The columns of L and U by slot, without the diagonal. Their ids are slots too. */
  protected readonly lower: EntryLists = new EntryLists();
  protected readonly upper: EntryLists = new EntryLists();
  /** The slots before this one hold activities, and have no entries in U. */
  protected firstColumn = 0;
  /** The slots before this one have no entries in L. */
  protected firstLower = 0;
  private readonly markowitz: Markowitz;
  /** By column: its entries in active rows, or -1 if it is nonbasic or has had its pivot. */
  private readonly columnLengths: Int32Array;
  /** By row: its entries in active columns, or 0 if it has had its pivot. */
  private rowLengths = new Int32Array(0);
  /** Scratch space for a list of rows or columns. */
  private queue = new Int32Array(0);

  constructor(private readonly matrix: Matrix, protected readonly settings: Settings["simplex"]) {
    this.markowitz = new Markowitz(settings);
    this.columnLengths = new Int32Array(matrix.columnCount);
  }

  /**
   * Factors the variables whose status is 0, which means basic. If they are singular, the dependent
   * columns are left out and activities take their place, so the caller must read `basic`
   * afterwards.
   */
  factor(statuses: Int8Array): void {
    const n = this.matrix.columnCount;
    const m = this.matrix.rows.count;
    this.reserve(m);
    const { slotOfRow, lower, upper } = this;
    this.slotCount = 0;
    for (let i = 0; i < m; i++) {
      if (statuses[n + i] === 0) this.recordPivot(i, n + i, -1);
      else slotOfRow[i] = -1;
    }
    this.firstColumn = this.slotCount;
    upper.starts.fill(0, 0, this.firstColumn + 1);
    this.pivotOnColumnSingletons(statuses);
    this.firstLower = this.slotCount;
    lower.starts.fill(0, 0, this.firstLower + 1);
    this.pivotOnRowSingletons();
    if (this.slotCount < m) this.eliminateNucleus();
    // Each row that is left without a pivot gets its own activity.
    for (let i = 0; this.slotCount < m; i++) {
      if (slotOfRow[i] >= 0) continue;
      lower.starts[this.slotCount + 1] = lower.starts[this.slotCount];
      upper.starts[this.slotCount + 1] = upper.starts[this.slotCount];
      this.recordPivot(i, n + i, -1);
    }
    // L was written by row, since its rows had no slots yet.
    const { ids, starts } = lower;
    for (let e = 0; e < starts[m]; e++) ids[e] = slotOfRow[ids[e]];
  }

  /** Makes room for m rows, and for a slot for each update until the next factorisation. */
  private reserve(m: number): void {
    const slots = m + this.settings.maxUpdates + 1;
    const entries = this.matrix.rows.starts[m];
    this.lower.reserve(slots, entries);
    this.upper.reserve(slots, entries);
    if (slots <= this.basic.length) return;
    const capacity = slots + (m >> 1);
    this.basic = new Int32Array(capacity);
    this.rowOfSlot = new Int32Array(capacity);
    this.slotOfRow = new Int32Array(capacity);
    this.rowLengths = new Int32Array(capacity);
    this.inversePivots = new Float64Array(capacity);
    this.queue = new Int32Array(capacity + this.matrix.columnCount);
  }

  /** Gives the next slot to a row and a variable. */
  private recordPivot(row: number, variable: number, pivot: number): void {
    const slot = this.slotCount++;
    this.slotOfRow[row] = slot;
    this.basic[slot] = variable;
    this.rowOfSlot[slot] = row;
    this.inversePivots[slot] = 1 / pivot;
  }

  /**
   * Makes column j inactive, and starts the next slot's column of U with its entries in the slots
   * before `end`.
   */
  private copyToUpper(j: number, end: number): void {
    const { slotOfRow, upper } = this;
    const { starts, ends, rowIds, coefficients } = this.matrix;
    const { ids, values } = upper;
    let at = upper.starts[this.slotCount];
    for (let e = starts[j], last = ends[j]; e < last; e++) {
      const slot = slotOfRow[rowIds[e]];
      if (slot < 0 || slot >= end) continue;
      ids[at] = slot;
      values[at++] = coefficients[e];
    }
    upper.starts[this.slotCount + 1] = at;
    this.columnLengths[j] = -1;
  }

  /** Pivots on each basic column with one active entry, which may leave other columns with one. */
  private pivotOnColumnSingletons(statuses: Int8Array): void {
    const { columnLengths: lengths, slotOfRow, queue } = this;
    const { rows, starts, rowIds, coefficients } = this.matrix;
    const { starts: rowStarts, ids } = rows;
    for (let j = 0; j < lengths.length; j++) lengths[j] = statuses[j] === 0 ? 0 : -1;
    for (let i = 0; i < rows.count; i++) {
      if (slotOfRow[i] >= 0) continue;
      for (let e = rowStarts[i], end = rowStarts[i + 1]; e < end; e++) {
        if (lengths[ids[e]] >= 0) lengths[ids[e]]++;
      }
    }
    let count = 0;
    for (let j = 0; j < lengths.length; j++) if (lengths[j] === 1) queue[count++] = j;
    for (let k = 0; k < count; k++) {
      const j = queue[k];
      if (lengths[j] !== 1) continue;
      let at = starts[j];
      while (slotOfRow[rowIds[at]] >= 0) at++;
      const i = rowIds[at];
      this.copyToUpper(j, this.slotCount);
      this.recordPivot(i, j, coefficients[at]);
      for (let e = rowStarts[i], end = rowStarts[i + 1]; e < end; e++) {
        if (lengths[ids[e]] > 0 && --lengths[ids[e]] === 1) queue[count++] = ids[e];
      }
    }
  }

  /** Pivots on each row with one active entry. The rest of that entry's column goes to L. */
  private pivotOnRowSingletons(): void {
    const { columnLengths, rowLengths: lengths, slotOfRow, queue, lower } = this;
    const { rows, starts, ends, rowIds, coefficients } = this.matrix;
    const { starts: rowStarts, ids } = rows;
    let count = 0;
    for (let i = 0; i < rows.count; i++) {
      lengths[i] = 0;
      if (slotOfRow[i] >= 0) continue;
      for (let e = rowStarts[i], end = rowStarts[i + 1]; e < end; e++) {
        if (columnLengths[ids[e]] > 0) lengths[i]++;
      }
      if (lengths[i] === 1) queue[count++] = i;
    }
    for (let k = 0; k < count; k++) {
      const i = queue[k];
      if (lengths[i] !== 1) continue;
      let entry = rowStarts[i];
      while (columnLengths[ids[entry]] <= 0) entry++;
      const j = ids[entry];
      const pivot = rows.coefficients[entry];
      this.copyToUpper(j, this.firstLower);
      let at = lower.starts[this.slotCount];
      this.recordPivot(i, j, pivot);
      lengths[i] = 0;
      for (let e = starts[j]; e < ends[j]; e++) {
        if (slotOfRow[rowIds[e]] >= 0) continue;
        lower.ids[at] = rowIds[e];
        lower.values[at++] = coefficients[e] / pivot;
        if (--lengths[rowIds[e]] === 1) queue[count++] = rowIds[e];
      }
      lower.starts[this.slotCount] = at;
    }
  }

  /** Eliminates the columns that are still active, and copies their non-zeros to L and U. */
  private eliminateNucleus(): void {
    const { markowitz, matrix, columnLengths, slotOfRow, queue: columns, lower, upper } = this;
    const { activeColumns, upperColumns } = markowitz;
    const m = matrix.rows.count;
    markowitz.begin(m, this.rowLengths);
    let count = 0;
    for (let j = 0; j < columnLengths.length && count < m; j++) {
      if (columnLengths[j] <= 0) continue;
      markowitz.addColumn(count, matrix, j, slotOfRow);
      columns[count++] = j;
    }
    while (this.slotCount < m && markowitz.choosePivot()) {
      const k = markowitz.pivotColumn;
      const pivot = markowitz.eliminate();
      const slot = this.slotCount;
      upper.reserve(0, upper.starts[slot] + m);
      lower.reserve(0, lower.starts[slot] + m);
      this.copyToUpper(columns[k], this.firstLower);
      let at = upper.starts[slot + 1];
      for (let e = upperColumns.starts[k]; e < upperColumns.ends[k]; e++) {
        if (upperColumns.values[e] === 0) continue;
        upper.ids[at] = slotOfRow[upperColumns.ids[e]];
        upper.values[at++] = upperColumns.values[e];
      }
      upper.starts[slot + 1] = at;
      at = lower.starts[slot];
      for (let e = activeColumns.starts[k]; e < activeColumns.ends[k]; e++) {
        if (activeColumns.values[e] === 0) continue;
        lower.ids[at] = activeColumns.ids[e];
        lower.values[at++] = activeColumns.values[e];
      }
      lower.starts[slot + 1] = at;
      this.recordPivot(markowitz.pivotRow, columns[k], pivot);
    }
  }
}
