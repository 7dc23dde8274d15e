/**
 * Many short affine sums in compressed row form. The interior point method evaluates them all at
 * each step, which is much faster from flat arrays than from an object for each sum.
 */
import type { Affine } from "../../expr/graph/affine.ts";

/** Sum s has the terms from `starts[s]` up to `starts[s + 1]` of `ids` and `coefficients`. */
export class FlatSums {
  private readonly starts: number[] = [0];
  private readonly ids: number[] = [];
  private readonly coefficients: number[] = [];
  private readonly constants: number[] = [];
  /** By term: its offset within each row of the Jacobian that its sum is a part of. */
  private readonly offsets: number[] = [];

  get count(): number {
    return this.constants.length;
  }

  /** Appends a multiple of a sum. `offsetOf` gives each of its columns an offset. */
  push(
    { ids, coefficients, constant }: Affine,
    factor: number,
    offsetOf: (column: number) => number,
  ): void {
    ids.forEach((j, k) => {
      this.ids.push(j);
      this.coefficients.push(factor * coefficients[k]);
      this.offsets.push(offsetOf(j));
    });
    this.constants.push(factor * constant);
    this.starts.push(this.ids.length);
  }

  valueAt(s: number, z: Float64Array): number {
    return this.constants[s] + this.changeAlong(s, z);
  }

  /** The change in sum s over a step of the columns. */
  changeAlong(s: number, step: Float64Array): number {
    const { starts, ids, coefficients } = this;
    let total = 0;
    for (let e = starts[s]; e < starts[s + 1]; e++) total += coefficients[e] * step[ids[e]];
    return total;
  }

  /** Adds a multiple of sum s to the row whose coefficients are in `row` from `start` on. */
  addToRow(s: number, factor: number, row: Float64Array, start: number): void {
    const { starts, offsets, coefficients } = this;
    for (let e = starts[s]; e < starts[s + 1]; e++) {
      row[start + offsets[e]] += factor * coefficients[e];
    }
  }
}
