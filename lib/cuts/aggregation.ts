/**
 * An aggregation of an LP's rows, from which rounding and cover cuts are derived. With r[i] for the
 * activity of row i, the equation
 *
 *     Σ λ[i]·(a[i]'z − r[i]) = 0
 *
 * holds for any multipliers λ, so errors in the multipliers cannot make a cut invalid.
 */
import { SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { UPDATE_NOISE } from "../base/tolerances.ts";
import type { Basis } from "../relax/lp/basis.ts";

/** The left side of the equation. A separator reuses one for all its attempts. */
export class Aggregation {
  /** The coefficients, by variable of the LP: its n columns, and then r[i] at n + i. */
  readonly sum: SparseVector = new SparseVector();
  /** By column: the total size of the terms in its coefficient, which sets its rounding error. */
  readonly sizes: SparseVector = new SparseVector();

  /** Sets all multipliers to 0. */
  clear(lp: Basis): void {
    this.sum.clear(lp.size);
    this.sizes.clear(lp.size);
  }

  /** Adds a multiple of a row, as the LP has scaled it. */
  addRow(lp: Basis, row: number, multiplier: number): void {
    const { sum, sizes } = this;
    const { starts, ids, coefficients } = lp.rows;
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      sum.add(ids[e], multiplier * coefficients[e]);
      sizes.add(ids[e], Math.abs(multiplier * coefficients[e]));
    }
    sum.add(lp.n + row, -multiplier);
  }

  /** Whether a column's coefficient is more than the noise that cancellation leaves. */
  contains(j: number): boolean {
    return Math.abs(this.sum.values[j]) > UPDATE_NOISE * this.sizes.values[j];
  }
}
