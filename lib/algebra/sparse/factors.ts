/**
 * B = L·U for a basis of the system A·x − r = 0, whose variables are the columns x and then the
 * rows' activities r. Pivots are numbered in order as slots: slot s eliminates one row with the
 * variable `basic[s]`, and in that numbering L and U are triangular.
 *
 * Activities come first, then column singletons, then row singletons. None of these takes any
 * arithmetic, and they are most of a typical basis.
 */
import { Markowitz } from "./markowitz.ts";
import type { Matrix } from "./matrix.ts";
import { EntryLists } from "./sparse_vector.ts";

/** Room for updates and added rows before the next factorisation. */
const SPARE_SLOTS = 256;

export class Factors {
  slotCount = 0;
  /** By slot: its variable, the row that it eliminated, and the reciprocal of its pivot. */
  basic: Int32Array = new Int32Array(0);
  rowOfSlot: Int32Array = new Int32Array(0);
  inversePivots: Float64Array = new Float64Array(0);
  slotOfRow: Int32Array = new Int32Array(0);
  /** By slot, without the diagonal. */
  readonly lower: EntryLists = new EntryLists();
  readonly upper: EntryLists = new EntryLists();
  /** The slots before this hold activities. */
  firstColumn = 0;
  /** The slots before this have no entries in L. */
  firstLower = 0;
  private readonly markowitz = new Markowitz();
  /** The active entries of each basic column, or -1 for any other; and of each active row. */
  private readonly columnLengths: Int32Array;
  private rowLengths = new Int32Array(0);
  private queue = new Int32Array(0);

  constructor(private readonly matrix: Matrix) {
    this.columnLengths = new Int32Array(matrix.columnCount);
  }

  /** Factors the variables whose status is 0. Where they fall short of a basis, activities fill in. */
  factor(statuses: Int8Array): void {
    const { columnCount: n, rows: { count: m } } = this.matrix;
    this.reserve(m);
    const { slotOfRow, basic, rowOfSlot, inversePivots } = this;
    let slot = 0;
    for (let i = 0; i < m; i++) {
      slotOfRow[i] = statuses[n + i] === 0 ? slot : -1;
      if (statuses[n + i] !== 0) continue;
      basic[slot] = n + i;
      rowOfSlot[slot] = i;
      inversePivots[slot++] = -1;
    }
    this.slotCount = this.firstColumn = slot;
    this.upper.starts.fill(0, 0, slot + 1);
    this.takeColumnSingletons(statuses);
    this.lower.starts.fill(0, 0, (this.firstLower = this.slotCount) + 1);
    this.takeRowSingletons();
    if (this.slotCount < m) this.eliminateRest();
    for (let i = 0; this.slotCount < m; i++) {
      if (slotOfRow[i] >= 0) continue;
      this.lower.starts[this.slotCount + 1] = this.lower.starts[this.slotCount];
      this.upper.starts[this.slotCount + 1] = this.upper.starts[this.slotCount];
      this.assign(i, n + i, -1);
    }
    const { ids, starts } = this.lower;
    for (let e = 0; e < starts[m]; e++) ids[e] = slotOfRow[ids[e]];
  }

  private reserve(m: number): void {
    const size = m + SPARE_SLOTS;
    const entries = this.matrix.rows.starts[m];
    this.lower.reserve(size, entries);
    this.upper.reserve(2 * size, entries);
    if (size <= this.basic.length) return;
    const capacity = size + (m >> 1);
    [this.basic, this.rowOfSlot, this.slotOfRow, this.rowLengths] = [0, 1, 2, 3].map(() =>
      new Int32Array(capacity)
    );
    this.queue = new Int32Array(capacity + this.matrix.columnCount);
    this.inversePivots = new Float64Array(capacity);
  }

  private assign(row: number, variable: number, pivot: number): void {
    const slot = this.slotOfRow[row] = this.slotCount++;
    this.basic[slot] = variable;
    this.rowOfSlot[slot] = row;
    this.inversePivots[slot] = 1 / pivot;
  }

  /** Starts the next slot's column of U with column j's entries in the slots before `end`. */
  private copyToUpper(j: number, end: number): void {
    const { matrix: { starts, ends, rowIds, coefficients }, slotOfRow, upper: { ids, values } } =
      this;
    let at = this.upper.starts[this.slotCount];
    for (let e = starts[j], last = ends[j]; e < last; e++) {
      const slot = slotOfRow[rowIds[e]];
      if (slot < 0 || slot >= end) continue;
      ids[at] = slot;
      values[at++] = coefficients[e];
    }
    this.upper.starts[this.slotCount + 1] = at;
    this.columnLengths[j] = -1;
  }

  private takeColumnSingletons(statuses: Int8Array): void {
    const {
      matrix: { rows, starts, rowIds, coefficients },
      columnLengths: lengths,
      slotOfRow,
      queue,
    } = this;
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
      this.assign(i, j, coefficients[at]);
      for (let e = rowStarts[i], end = rowStarts[i + 1]; e < end; e++) {
        if (lengths[ids[e]] > 0 && --lengths[ids[e]] === 1) queue[count++] = ids[e];
      }
    }
  }

  private takeRowSingletons(): void {
    const {
      matrix: { rows, starts, ends, rowIds, coefficients },
      columnLengths,
      rowLengths: lengths,
      slotOfRow,
      queue,
      lower,
    } = this;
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
      this.assign(i, j, pivot);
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

  private eliminateRest(): void {
    const { markowitz, matrix, columnLengths, slotOfRow, queue: columns, lower, upper } = this;
    const { columns: active, settled } = markowitz;
    const m = matrix.rows.count;
    markowitz.begin(m, this.rowLengths);
    for (let j = 0, k = 0; j < columnLengths.length && k < m; j++) {
      if (columnLengths[j] > 0) markowitz.addColumn(k, matrix, columns[k++] = j, slotOfRow);
    }
    while (this.slotCount < m && markowitz.choose()) {
      const { row, column: k } = markowitz;
      const pivot = markowitz.eliminate();
      const slot = this.slotCount;
      upper.reserve(0, upper.starts[slot] + m);
      lower.reserve(0, lower.starts[slot] + m);
      this.copyToUpper(columns[k], this.firstLower);
      let at = upper.starts[slot + 1];
      for (let e = settled.starts[k]; e < settled.ends[k]; e++) {
        upper.ids[at] = slotOfRow[settled.ids[e]];
        if ((upper.values[at] = settled.values[e]) !== 0) at++;
      }
      upper.starts[slot + 1] = at;
      at = lower.starts[slot];
      for (let e = active.starts[k]; e < active.ends[k]; e++) {
        lower.ids[at] = active.ids[e];
        if ((lower.values[at] = active.values[e]) !== 0) at++;
      }
      lower.starts[slot + 1] = at;
      this.assign(row, columns[k], pivot);
    }
  }
}
