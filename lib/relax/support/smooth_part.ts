/**
 * The smooth part of the perspective relaxation: a subset selection's quadratic with the Hessian
 * R = H − D, where D is the diagonal that goes into the perspectives.
 */
import { addScaled } from "../../algebra/dense/vectors.ts";
import { DISCARD_MARGIN, ZERO_CURVATURE } from "../../base/tolerances.ts";
import type { Selection } from "./selection.ts";

/**
 * The function constant + linear'w + w'Rw/2, with the columns of R computed on demand. Free
 * variables that are always in the support and have no share of D, such as an intercept, are
 * minimised out by a Schur complement. A linearisation in them would have no minimum.
 */
export class SmoothPart {
  readonly linear: Float64Array;
  constant: number;
  /** By index: 1 if the variable has been minimised out. */
  readonly isProjected: Uint8Array;
  private readonly columns: (Float64Array | undefined)[] = [];
  /** The variables that have been minimised out, in order, each with its column at that time. */
  private readonly pivots: { j: number; pivotColumn: Float64Array }[] = [];

  /** Returns undefined if an unbounded variable has no share of D and cannot be minimised out. */
  static of(selection: Selection, diagonal: Float64Array): SmoothPart | undefined {
    const { lower, upper, rows, alwaysIn } = selection;
    const part = new SmoothPart(selection, diagonal);
    const isUnbounded = (j: number) => diagonal[j] === 0 && upper[j] - lower[j] === Infinity;
    for (const j of alwaysIn.filter(isUnbounded)) {
      const isFree = lower[j] === -Infinity && upper[j] === Infinity &&
        rows.every(({ coefficients }) => !coefficients[j]);
      if (!isFree || !part.project(j)) return undefined;
    }
    // The candidates have the first indices of a selection.
    return selection.candidates.some((_, j) => isUnbounded(j)) ? undefined : part;
  }

  private constructor(
    private readonly selection: Selection,
    /** D, where `selection.diagonal` is that of the whole Hessian. */
    private readonly diagonal: Float64Array,
  ) {
    this.linear = selection.linear.slice();
    this.constant = selection.constant;
    this.isProjected = new Uint8Array(selection.size);
  }

  /** Whether a column has yet to be computed, so that the caller can charge the work. */
  isNew(index: number): boolean {
    return !this.columns[index];
  }

  column(index: number): Float64Array {
    this.columns[index] ??= this.make(index);
    return this.columns[index];
  }

  private make(index: number): Float64Array {
    const column = this.selection.column(index).slice();
    column[index] -= this.diagonal[index];
    for (const { j, pivotColumn } of this.pivots) {
      addScaled(column, 0, pivotColumn, column.length, -pivotColumn[index] / pivotColumn[j]);
    }
    return column;
  }

  /** Minimises variable j out. Returns false if its pivot is too small. */
  private project(j: number): boolean {
    const pivotColumn = this.make(j);
    const derivative = this.linear[j];
    if (!(pivotColumn[j] > Math.sqrt(ZERO_CURVATURE) * this.selection.diagonal[j])) return false;
    this.constant -= derivative * derivative / (2 * pivotColumn[j]) * (1 + DISCARD_MARGIN);
    addScaled(this.linear, 0, pivotColumn, pivotColumn.length, -derivative / pivotColumn[j]);
    this.pivots.push({ j, pivotColumn });

    this.isProjected[j] = 1;
    return true;
  }
}
