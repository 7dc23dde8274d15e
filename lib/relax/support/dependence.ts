/**
 * Decides whether columns of a subset selection's design matrix are linearly dependent. Their Gram
 * matrix has only half the digits of the data, so a small pivot there is just a suspicion. A column
 * is dependent only if its residual, computed from the data themselves, is at the level of
 * rounding.
 */
import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addMultiple, dotProduct } from "../../algebra/dense/vectors.ts";
import { REFINEMENT_STEPS } from "../../base/budgets.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import type { Selection } from "./selection.ts";

/** A pivot below this fraction of its original diagonal entry is checked against the data. */
export const SUSPECT = 1e-6;

/**
 * The Gram matrix of some of a selection's variables, after Gauss–Jordan pivots on an independent
 * subset.
 */
export interface Pivoted {
  /** The selection's index for each position in the matrix. */
  readonly indices: readonly number[];
  /** The positions that have been pivoted on. Their block of the matrix holds its inverse. */
  readonly basic: readonly number[];
  /** Row by row, with `size` entries in each. */
  readonly matrix: Float64Array;
  readonly size: number;
}

/** The part of a column that lies outside the span of some others. */
export interface Residual {
  /** By index: the coefficients of the combination of columns that equals the residual. */
  readonly direction: Float64Array;
  /** The residual itself, with an entry for each square of the objective. */
  readonly entries: Float64Array;
  /** Its Euclidean norm. */
  readonly length: number;
  /** The norm that rounding alone could give it. */
  readonly rounding: number;
}

/**
 * The residual of the column at a position, against the basic columns and some earlier residuals,
 * which are orthogonal to those. It uses the corrected seminormal equations (Björck, 1987).
 */
export function residualOf(
  selection: Selection,
  { indices, basic, matrix, size }: Pivoted,
  position: number,
  earlier: readonly Residual[] = [],
): Residual {
  const direction = new Float64Array(selection.size);
  direction[indices[position]] = 1;
  let image = selection.imageOf(direction);
  for (let step = 0; step < REFINEMENT_STEPS; step++) {
    for (const a of basic) {
      for (const b of basic) {
        direction[indices[a]] -= matrix[a * size + b] * image.slopes[indices[b]];
      }
    }
    for (const other of earlier) {
      addMultiple(
        direction,
        other.direction,
        -dotProduct(other.entries, image.entries) / other.length ** 2,
      );
    }
    image = selection.imageOf(direction);
  }
  const { entries } = image;
  return {
    direction,
    entries,
    length: Math.sqrt(dotProduct(entries, entries)),
    rounding: ROW_ROUNDING * image.size,
  };
}

/**
 * For a residual that is only rounding: the indices of the minimal dependent set (the circuit) that
 * it reveals.
 */
export function circuitOf(
  { direction, rounding }: Residual,
  { indices, basic, matrix, size }: Pivoted,
): number[] {
  // An error of that norm in the data moves a basic coefficient by as much over the norm of that
  // column's own residual. A smaller coefficient counts as 0.
  const errors = new Float64Array(direction.length);
  for (const a of basic) errors[indices[a]] = rounding * Math.sqrt(matrix[a * size + a]);
  return indices.filter((index) => Math.abs(direction[index]) > errors[index]);
}

/**
 * Tests sets of one selection's columns, and remembers the circuits that it finds, since each test
 * reads all the data.
 */
export class Dependence {
  private readonly circuits: number[][] = [];

  constructor(private readonly selection: Selection) {}

  /**
   * Whether each of these columns is either clearly independent of those before it, or exactly
   * dependent on them.
   */
  isClearCut(indices: readonly number[]): boolean {
    const { selection, circuits } = this;
    const size = indices.length;
    const matrix = new Float64Array(size * size);
    indices.forEach((index, a) =>
      indices.forEach((other, b) => matrix[a * size + b] = selection.column(index)[other])
    );
    selection.work += 100 + size ** 3;
    const basic: number[] = [];
    const pivoted = { indices, basic, matrix, size };
    for (const [a, index] of indices.entries()) {
      if (matrix[a * size + a] > SUSPECT * selection.diagonal[index]) {
        pivotOn(matrix, size, a);
        basic.push(a);
        continue;
      }
      const isKnown = (member: number): boolean =>
        member === index || basic.some((b) => indices[b] === member);
      if (circuits.some((circuit) => circuit.every(isKnown))) continue;
      const residual = residualOf(selection, pivoted, a);
      if (!(residual.length <= residual.rounding)) return false;
      circuits.push(circuitOf(residual, pivoted));
    }
    return true;
  }
}
