/** Linear rows  lower ≤ a'x ≤ upper: one as plain data, and many in compressed row form. */
import { grown } from "../../base/lists.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";

/** The row  lower ≤ Σ coefficients[k]·x[ids[k]] ≤ upper. A missing side is infinite. */
export interface LinearRow {
  readonly ids: readonly number[];
  readonly coefficients: readonly number[];
  readonly lower: number;
  readonly upper: number;
  /**
   * The factor on the row's feasibility tolerance, 1 by default. It is the largest coefficient of a
   * continuous column over the largest of all, since in a big-M row the M would hide a violation.
   */
  readonly toleranceScale?: number;
}

/**
 * A growing list of rows in typed arrays. Row i has the positions from `starts[i]` up to
 * `starts[i + 1]` of `ids` and `coefficients`. Each row is stored scaled by a power of two, so that
 * its largest coefficient is near 1. Adding a row may replace the arrays.
 */
export class RowStore {
  /** The number of rows. Lowering it drops the last ones. */
  count = 0;
  starts: Int32Array = new Int32Array(17);
  lower: Float64Array = new Float64Array(16);
  upper: Float64Array = new Float64Array(16);
  toleranceScales: Float64Array = new Float64Array(16);
  ids: Int32Array = new Int32Array(64);
  coefficients: Float64Array = new Float64Array(64);

  constructor(rows: readonly LinearRow[] = []) {
    for (const row of rows) {
      this.add(row.ids, row.coefficients, row.ids.length, row.lower, row.upper);
      this.toleranceScales[this.count - 1] = row.toleranceScale ?? 1;
    }
  }

  /** Appends the first `length` entries as a row. Returns the factor by which it was scaled. */
  add(
    ids: ArrayLike<number>,
    coefficients: ArrayLike<number>,
    length: number,
    lower: number,
    upper: number,
  ): number {
    const start = this.starts[this.count];
    if (start + length > this.ids.length) {
      this.ids = grown(this.ids, 2 * (start + length));
      this.coefficients = grown(this.coefficients, this.ids.length);
    }
    if (this.count === this.lower.length) {
      this.lower = grown(this.lower, 2 * this.count);
      this.upper = grown(this.upper, 2 * this.count);
      this.toleranceScales = grown(this.toleranceScales, 2 * this.count);
      this.starts = grown(this.starts, 2 * this.count + 1);
    }
    let largest = 0;
    for (let k = 0; k < length; k++) largest = Math.max(largest, Math.abs(coefficients[k]));
    const factor = 1 / powerOfTwoNear(largest);
    for (let k = 0; k < length; k++) {
      this.ids[start + k] = ids[k];
      this.coefficients[start + k] = coefficients[k] * factor;
    }
    this.lower[this.count] = lower * factor;
    this.upper[this.count] = upper * factor;
    this.toleranceScales[this.count] = 1;
    this.starts[++this.count] = start + length;
    return factor;
  }

  /** The value a'x of a scaled row. */
  activity(row: number, x: Float64Array): number {
    const { ids, coefficients } = this;
    let total = 0;
    for (let e = this.starts[row], end = this.starts[row + 1]; e < end; e++) {
      total += coefficients[e] * x[ids[e]];
    }
    return total;
  }

  /** The sum of the absolute values of a scaled row's terms, which sets its rounding error. */
  magnitude(row: number, x: Float64Array): number {
    let total = 0;
    for (let e = this.starts[row], end = this.starts[row + 1]; e < end; e++) {
      total += Math.abs(this.coefficients[e] * x[this.ids[e]]);
    }
    return total;
  }

  /**
   * Drops each row from `first` on that `keeps` refuses. It is told the index that the row would
   * move to.
   */
  keepOnly(first: number, keeps: (row: number, newIndex: number) => boolean): void {
    const { starts } = this;
    let to = first;
    for (let row = first, start = starts[first]; row < this.count; row++) {
      const end = starts[row + 1];
      if (keeps(row, to)) {
        this.ids.copyWithin(starts[to], start, end);
        this.coefficients.copyWithin(starts[to], start, end);
        this.lower[to] = this.lower[row];
        this.upper[to] = this.upper[row];
        this.toleranceScales[to] = this.toleranceScales[row];
        starts[to + 1] = starts[to] + end - start;
        to++;
      }
      start = end;
    }
    this.count = to;
  }
}
