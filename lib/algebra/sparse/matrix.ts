/**
 * The constraint matrix of an LP, held both by row and by column, as the simplex method needs it.
 */
import { grown } from "../../base/lists.ts";
import { RowStore } from "./row_store.ts";

/**
 * `rows` is the master copy, and callers change it directly. They then update the copy by column:
 * with `copyNewRows` after appending rows, which is cheap, or with `rebuild` after removing any.
 */
export class Matrix {
  readonly rows: RowStore = new RowStore();
  /** Column j has the positions from `starts[j]` up to `ends[j]` of `rowIds` and `coefficients`. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  rowIds: Int32Array = new Int32Array(0);
  coefficients: Float64Array = new Float64Array(0);
  /** By column: where its room for further entries ends. */
  private readonly limits: Int32Array;
  /** The positions before this one have been given to columns. */
  private used = 0;
  /** How many of the rows are in the copy by column. */
  private copiedRows = 0;

  constructor(readonly columnCount: number) {
    this.starts = new Int32Array(columnCount);
    this.ends = new Int32Array(columnCount);
    this.limits = new Int32Array(columnCount);
  }

  /** Adds the rows that were appended since the last call to the copy by column. */
  copyNewRows(): void {
    const { rows, ends, limits } = this;
    if (rows.count > 2 * this.copiedRows) return this.rebuild();
    for (let i = this.copiedRows; i < rows.count; i++) {
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        const j = rows.ids[e];
        if (ends[j] === limits[j]) this.relocate(j);
        this.rowIds[ends[j]] = i;
        this.coefficients[ends[j]++] = rows.coefficients[e];
      }
    }
    this.copiedRows = rows.count;
  }

  /** Makes the copy by column anew, with spare room in each column for the cuts to come. */
  rebuild(): void {
    const { starts, ends, limits } = this;
    const { starts: rowStarts, ids, coefficients: rowCoefficients, count } = this.rows;
    // `limits` first holds the length of each column.
    limits.fill(0);
    for (let e = 0; e < rowStarts[count]; e++) limits[ids[e]]++;
    let used = 0;
    for (let j = 0; j < starts.length; j++) {
      starts[j] = used;
      ends[j] = used;
      used += limits[j] + (limits[j] >> 2) + 2;
      limits[j] = used;
    }
    this.useUpTo(used);
    const { rowIds, coefficients } = this;
    for (let i = 0; i < count; i++) {
      for (let e = rowStarts[i], end = rowStarts[i + 1]; e < end; e++) {
        const at = ends[ids[e]]++;
        rowIds[at] = i;
        coefficients[at] = rowCoefficients[e];
      }
    }
    this.copiedRows = count;
  }

  /** Moves a full column to the end of the arrays, where it gets twice the room. */
  private relocate(j: number): void {
    const { starts, ends, used: start } = this;
    const length = ends[j] - starts[j];
    this.limits[j] = start + 2 * length + 4;
    this.useUpTo(this.limits[j]);
    this.rowIds.copyWithin(start, starts[j], ends[j]);
    this.coefficients.copyWithin(start, starts[j], ends[j]);
    starts[j] = start;
    ends[j] = start + length;
  }

  private useUpTo(end: number): void {
    this.used = end;
    if (end <= this.rowIds.length) return;
    this.rowIds = grown(this.rowIds, 2 * end);
    this.coefficients = grown(this.coefficients, 2 * end);
  }
}
