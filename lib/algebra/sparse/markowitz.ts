/**
 * Gaussian elimination of what is left of a basis after its singletons. Each step takes, from the
 * few shortest columns, the entry with the least (row count − 1)·(column count − 1) that is not
 * small in its column (Markowitz, 1957; Suhl and Suhl, 1990).
 */
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import type { Matrix } from "./matrix.ts";
import { Pool } from "./pool.ts";

/** A pivot must be this share of the largest entry in its column. */
const THRESHOLD = 0.1;
/** A column with no larger entry depends on those before it. */
const SINGULAR = 1e-14;
const COLUMNS_SEARCHED = 3;

export class Markowitz {
  /** The active entries by column, numbered from 0. */
  readonly columns: Pool = new Pool();
  /** By column: its entries in rows that have been pivoted on, which belong to U. */
  readonly settled: Pool = new Pool();
  /** After `choose`: the pivot. */
  row = -1;
  column = -1;
  private readonly rows = new Pool();
  /** The columns of each length, as linked lists. */
  private firstOfLength = new Int32Array(0);
  private next = new Int32Array(0);
  private previous = new Int32Array(0);
  private multipliers = new Float64Array(0);
  private seen = new Int32Array(0);
  private stamp = 0;
  private rowCount = 0;

  /** `lengths` has the number of entries of each active row, and 0 for the others. */
  begin(rowCount: number, lengths: Int32Array): void {
    if (rowCount >= this.next.length) {
      [this.firstOfLength, this.next, this.previous, this.seen] = [0, 1, 2, 3].map(() =>
        new Int32Array(2 * rowCount + 1)
      );
      this.multipliers = new Float64Array(2 * rowCount);
    }
    this.rowCount = rowCount;
    this.firstOfLength.fill(-1, 0, rowCount + 1);
    this.seen.fill(this.stamp = 0, 0, rowCount);
    for (const pool of [this.columns, this.settled, this.rows]) pool.reset(rowCount);
    for (let i = 0; i < rowCount; i++) if (lengths[i] > 0) this.rows.open(i, lengths[i] + 4);
  }

  /** Adds a column of the matrix, in the rows that have no slot yet. */
  addColumn(
    k: number,
    { starts, ends, rowIds, coefficients }: Matrix,
    j: number,
    slotOfRow: Int32Array,
  ): void {
    this.columns.open(k, ends[j] - starts[j] + 2);
    this.settled.open(k, 4);
    for (let e = starts[j]; e < ends[j]; e++) {
      if (slotOfRow[rowIds[e]] >= 0) continue;
      this.columns.push(k, rowIds[e], coefficients[e]);
      this.rows.push(rowIds[e], k, 0);
    }
    this.link(k);
  }

  /** False if no column has a pivot left. */
  choose(): boolean {
    const { columns: { starts, ends, ids, values }, rows } = this;
    let least = Infinity;
    let searched = 0;
    for (let length = 1; length <= this.rowCount; length++) {
      for (let k = this.firstOfLength[length]; k >= 0; k = this.next[k]) {
        let largest = 0;
        for (let e = starts[k]; e < ends[k]; e++) largest = Math.max(largest, Math.abs(values[e]));
        if (largest < SINGULAR) continue;
        for (let e = starts[k]; e < ends[k]; e++) {
          const share = Math.abs(values[e]) / largest;
          const merit = (rows.ends[ids[e]] - rows.starts[ids[e]] - 1) * (length - 1) - share / 2;
          if (share < THRESHOLD || merit >= least) continue;
          least = merit;
          this.row = ids[e];
          this.column = k;
        }
        if (++searched === COLUMNS_SEARCHED || least < length - 1) return true;
      }
    }
    return searched > 0;
  }

  /** Eliminates the chosen pivot and returns it. Its column is left holding the multipliers of L. */
  eliminate(): number {
    const { columns, rows, row, column, multipliers, seen } = this;
    this.unlink(column);
    const pivot = columns.take(column, row);
    rows.take(row, column);
    const from = columns.starts[column];
    const to = columns.ends[column];
    for (let e = from; e < to; e++) {
      multipliers[columns.ids[e]] = columns.values[e] /= pivot;
      rows.take(columns.ids[e], column);
    }
    for (let at = rows.starts[row]; at < rows.ends[row]; at++) {
      const k = rows.ids[at];
      this.unlink(k);
      const factor = columns.take(k, row);
      this.settled.push(k, row, factor);
      if (to > from && factor !== 0) {
        const stamp = ++this.stamp;
        const { ids, values } = columns;
        let hits = 0;
        for (let e = columns.starts[k], end = columns.ends[k]; e < end; e++) {
          const multiplier = multipliers[ids[e]];
          if (multiplier === 0) continue;
          const after = values[e] - factor * multiplier;
          values[e] = Math.abs(after) > ROW_ROUNDING * Math.abs(values[e]) ? after : 0;
          seen[ids[e]] = stamp;
          hits++;
        }
        for (let e = from; hits < to - from && e < to; e++) {
          const i = columns.ids[e];
          if (seen[i] === stamp || multipliers[i] === 0) continue;
          columns.push(k, i, -factor * multipliers[i]);
          rows.push(i, k, 0);
        }
      }
      this.link(k);
    }
    for (let e = from; e < to; e++) multipliers[columns.ids[e]] = 0;
    return pivot;
  }

  private link(k: number): void {
    const length = this.columns.ends[k] - this.columns.starts[k];
    const first = this.next[k] = this.firstOfLength[length];
    if (first >= 0) this.previous[first] = k;
    this.previous[k] = -1;
    this.firstOfLength[length] = k;
  }

  private unlink(k: number): void {
    const before = this.previous[k];
    const after = this.next[k];
    if (after >= 0) this.previous[after] = before;
    if (before >= 0) this.next[before] = after;
    else this.firstOfLength[this.columns.ends[k] - this.columns.starts[k]] = after;
  }
}
