/**
 * Sparse Gaussian elimination of the nucleus of a basis, which is what remains after its row and
 * column singletons. Each step looks at the few shortest columns. Among the entries that are not
 * small in their column, it takes the one with the least (row count − 1)·(column count − 1), which
 * bounds the fill-in (Markowitz, 1957; Suhl and Suhl, 1990).
 *
 * The caller uses `begin`, then `addColumn` for each column, and then `choosePivot` and `eliminate`
 * in turn. Rows keep their numbers in the matrix, and the caller numbers the columns from 0.
 */
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import type { Settings } from "../../settings/settings.ts";
import { ListPool } from "./list_pool.ts";
import type { Matrix } from "./matrix.ts";

/**
 * The active submatrix of an elimination. Its arrays are kept from one factorisation to the next.
 */
export class Markowitz {
  /** By column: its entries in the rows that have had no pivot yet. */
  readonly activeColumns: ListPool = new ListPool();
  /** By column: its entries in the rows that have had a pivot, which belong to U. */
  readonly upperColumns: ListPool = new ListPool();
  /** Set by `choosePivot`. */
  pivotRow = -1;
  pivotColumn = -1;
  /** By row: the columns in which it has active entries, without their values. */
  private readonly rowPatterns = new ListPool();
  /** The active columns of each length, as doubly linked lists that end in -1. */
  private firstOfLength = new Int32Array(0);
  private next = new Int32Array(0);
  private previous = new Int32Array(0);
  /** By row: the pivot's column of L during `eliminate`, and 0 at other times. */
  private multipliers = new Float64Array(0);
  /** By row: `stamp`, if the column that is being updated already has an entry there. */
  private seen = new Int32Array(0);
  private stamp = 0;
  private rowCount = 0;

  constructor(private readonly settings: Settings["simplex"]) {}

  /**
   * Starts with no columns. `lengths` has the number of entries of each active row, and 0 for the
   * others.
   */
  begin(rowCount: number, lengths: Int32Array): void {
    if (rowCount >= this.next.length) {
      const capacity = 2 * rowCount + 1;
      this.firstOfLength = new Int32Array(capacity);
      this.next = new Int32Array(capacity);
      this.previous = new Int32Array(capacity);
      this.seen = new Int32Array(capacity);
      this.multipliers = new Float64Array(capacity);
    }
    this.rowCount = rowCount;
    this.firstOfLength.fill(-1, 0, rowCount + 1);
    this.stamp = 0;
    this.seen.fill(0, 0, rowCount);
    for (const pool of [this.activeColumns, this.upperColumns, this.rowPatterns]) {
      pool.reset(rowCount);
    }
    for (let i = 0; i < rowCount; i++) if (lengths[i] > 0) this.rowPatterns.open(i, lengths[i] + 4);
  }

  /**
   * Adds column j of the matrix as column k, without the rows that have had a pivot (`slotOfRow` ≥
   * 0).
   */
  addColumn(k: number, matrix: Matrix, j: number, slotOfRow: Int32Array): void {
    const { starts, ends, rowIds, coefficients } = matrix;
    this.activeColumns.open(k, ends[j] - starts[j] + 2);
    this.upperColumns.open(k, 4);
    for (let e = starts[j]; e < ends[j]; e++) {
      if (slotOfRow[rowIds[e]] >= 0) continue;
      this.activeColumns.push(k, rowIds[e], coefficients[e]);
      this.rowPatterns.push(rowIds[e], k);
    }
    this.link(k);
  }

  /** Sets `pivotRow` and `pivotColumn`. Returns false if all that is left is zero. */
  choosePivot(): boolean {
    const { rowPatterns } = this;
    const { markowitzColumns, pivotThreshold } = this.settings;
    const { starts, ends, ids, values } = this.activeColumns;
    let bestCost = Infinity;
    let searched = 0;
    for (let length = 1; length <= this.rowCount; length++) {
      for (let k = this.firstOfLength[length]; k >= 0; k = this.next[k]) {
        let largest = 0;
        for (let e = starts[k]; e < ends[k]; e++) largest = Math.max(largest, Math.abs(values[e]));
        if (largest < ROW_ROUNDING) continue;
        for (let e = starts[k]; e < ends[k]; e++) {
          const share = Math.abs(values[e]) / largest;
          // The second term is below 1, so it only breaks ties, in favour of the larger pivot.
          const cost = (rowPatterns.lengthOf(ids[e]) - 1) * (length - 1) - share / 2;
          if (share < pivotThreshold || cost >= bestCost) continue;
          bestCost = cost;
          this.pivotRow = ids[e];
          this.pivotColumn = k;
        }
        searched++;
        // No longer column could beat a cost this low by much.
        if (searched === markowitzColumns || bestCost < length - 1) return true;
      }
    }
    return searched > 0;
  }

  /**
   * Eliminates the chosen pivot and returns its value. Its active column is left holding its column
   * of L.
   */
  eliminate(): number {
    const { activeColumns: columns, rowPatterns, pivotRow, pivotColumn, multipliers, seen } = this;
    this.unlink(pivotColumn);
    const pivot = columns.take(pivotColumn, pivotRow);
    rowPatterns.take(pivotRow, pivotColumn);
    const from = columns.starts[pivotColumn];
    const to = columns.ends[pivotColumn];
    for (let e = from; e < to; e++) {
      columns.values[e] /= pivot;
      multipliers[columns.ids[e]] = columns.values[e];
      rowPatterns.take(columns.ids[e], pivotColumn);
    }
    for (let at = rowPatterns.starts[pivotRow]; at < rowPatterns.ends[pivotRow]; at++) {
      const k = rowPatterns.ids[at];
      this.unlink(k);
      const factor = columns.take(k, pivotRow);
      this.upperColumns.push(k, pivotRow, factor);
      if (to > from && factor !== 0) {
        // First the entries that column k has are updated, and then the others fill in.
        const stamp = ++this.stamp;
        const { ids, values } = columns;
        for (let e = columns.starts[k], end = columns.ends[k]; e < end; e++) {
          const multiplier = multipliers[ids[e]];
          if (multiplier === 0) continue;
          const after = values[e] - factor * multiplier;
          values[e] = Math.abs(after) > ROW_ROUNDING * Math.abs(values[e]) ? after : 0;
          seen[ids[e]] = stamp;
        }
        for (let e = from; e < to; e++) {
          const i = columns.ids[e];
          if (seen[i] === stamp || multipliers[i] === 0) continue;
          columns.push(k, i, -factor * multipliers[i]);
          rowPatterns.push(i, k);
        }
      }
      this.link(k);
    }
    for (let e = from; e < to; e++) multipliers[columns.ids[e]] = 0;
    return pivot;
  }

  /** Lists column k under its present length. */
  private link(k: number): void {
    const length = this.activeColumns.lengthOf(k);
    const first = this.firstOfLength[length];
    if (first >= 0) this.previous[first] = k;
    this.next[k] = first;
    this.previous[k] = -1;
    this.firstOfLength[length] = k;
  }

  /** Takes column k off its list, which must happen before its length changes. */
  private unlink(k: number): void {
    const before = this.previous[k];
    const after = this.next[k];
    if (after >= 0) this.previous[after] = before;
    if (before >= 0) this.next[before] = after;
    else this.firstOfLength[this.activeColumns.lengthOf(k)] = after;
  }
}
