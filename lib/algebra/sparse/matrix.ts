import { grown } from "../../base/lists.ts";
import { RowStore } from "./row_store.ts";

/** An LP's rows, with a copy by column. Rows can be appended cheaply; removing any rebuilds the copy. */
export class Matrix {
  readonly rows: RowStore = new RowStore();
  /** Column j has the entries from `starts[j]` up to `ends[j]`, and room up to `limits[j]`. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  rowIds: Int32Array = new Int32Array(0);
  coefficients: Float64Array = new Float64Array(0);
  private readonly limits: Int32Array;
  private used = 0;
  /** The rows from here on are not yet in the copy. */
  private copied = 0;

  constructor(readonly columnCount: number) {
    this.starts = new Int32Array(columnCount);
    this.ends = new Int32Array(columnCount);
    this.limits = new Int32Array(columnCount);
  }

  /** Brings the copy up to date with rows that were appended. */
  catchUp(): void {
    const { rows, ends, limits } = this;
    if (rows.count > 2 * this.copied) return this.rebuild();
    for (let i = this.copied; i < rows.count; i++) {
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        const j = rows.ids[e];
        if (ends[j] === limits[j]) this.relocate(j);
        this.rowIds[ends[j]] = i;
        this.coefficients[ends[j]++] = rows.coefficients[e];
      }
    }
    this.copied = rows.count;
  }

  rebuild(): void {
    const {
      rows: { starts: rowStarts, ids, coefficients: rowWeights, count },
      starts,
      ends,
      limits,
    } = this;
    limits.fill(0);
    for (let e = 0; e < rowStarts[count]; e++) limits[ids[e]]++;
    let used = 0;
    for (let j = 0; j < starts.length; j++) {
      starts[j] = ends[j] = used;
      limits[j] = used += limits[j] + (limits[j] >> 2) + 2;
    }
    this.reserve(this.used = used);
    const { rowIds, coefficients } = this;
    for (let i = 0; i < count; i++) {
      for (let e = rowStarts[i], end = rowStarts[i + 1]; e < end; e++) {
        const at = ends[ids[e]]++;
        rowIds[at] = i;
        coefficients[at] = rowWeights[e];
      }
    }
    this.copied = count;
  }

  private relocate(j: number): void {
    const { starts, ends, used } = this;
    const length = ends[j] - starts[j];
    this.reserve(this.limits[j] = this.used += 2 * length + 4);
    this.rowIds.copyWithin(used, starts[j], ends[j]);
    this.coefficients.copyWithin(used, starts[j], ends[j]);
    starts[j] = used;
    ends[j] = used + length;
  }

  private reserve(length: number): void {
    if (length <= this.rowIds.length) return;
    this.rowIds = grown(this.rowIds, 2 * length);
    this.coefficients = grown(this.coefficients, 2 * length);
  }
}
