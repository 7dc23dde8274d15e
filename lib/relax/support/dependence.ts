/**
 * Decides whether a selection's columns depend on one another. Their Gram matrix has only half the
 * digits of the data, so a small pivot there is just a suspicion. A column is dependent only if its
 * residual, worked out from the data, is at the level of rounding.
 */
import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addMultiple, dotOf } from "../../algebra/dense/vectors.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import type { Selection } from "./selection.ts";

/** A pivot below this share of its diagonal entry is checked against the data. */
export const SUSPECT = 1e-6;
/** Steps of refinement for the weights of a column (the corrected seminormal equations of Björck, 1987). */
const REFINEMENTS = 3;

/** The Gram matrix of some places, in rows of `size`, pivoted on those whose indexes are `basic`. */
export interface Pivoted {
  readonly places: readonly number[];
  readonly basic: readonly number[];
  readonly matrix: Float64Array;
  readonly size: number;
}

/** What is left of a column outside the span of others. */
export interface Residual {
  /** By place: the weights of the sum of columns that it is. */
  readonly direction: Float64Array;
  /** By square. */
  readonly entries: Float64Array;
  readonly length: number;
  /** The length that rounding alone could give it. */
  readonly rounding: number;
}

/** The residual of the place with an index, beside the basic columns and some residuals that are orthogonal to those. */
export function residualOf(
  selection: Selection,
  { places, basic, matrix, size }: Pivoted,
  index: number,
  earlier: readonly Residual[] = [],
): Residual {
  const direction = new Float64Array(selection.size);
  direction[places[index]] = 1;
  let image = selection.imageOf(direction);
  for (let step = 0; step < REFINEMENTS; step++) {
    for (const a of basic) {
      for (const b of basic) direction[places[a]] -= matrix[a * size + b] * image.slopes[places[b]];
    }
    for (const other of earlier) {
      addMultiple(
        direction,
        other.direction,
        -dotOf(other.entries, image.entries) / other.length ** 2,
      );
    }
    image = selection.imageOf(direction);
  }
  const { entries } = image;
  return {
    direction,
    entries,
    length: Math.sqrt(dotOf(entries, entries)),
    rounding: ROW_ROUNDING * image.size,
  };
}

/** For a residual that is only rounding: the places whose columns it needs, its own among them. */
export function circuitOf(
  { direction, rounding }: Residual,
  { places, basic, matrix, size }: Pivoted,
): number[] {
  // An error in the data of that length moves a basic weight by as much over its column's own residual.
  const errors = new Float64Array(direction.length);
  for (const a of basic) errors[places[a]] = rounding * Math.sqrt(matrix[a * size + a]);
  return places.filter((place) => Math.abs(direction[place]) > errors[place]);
}

/** Remembers the dependent sets of one selection, since each test reads all the data. */
export class Dependence {
  private readonly circuits: number[][] = [];

  constructor(private readonly selection: Selection) {}

  /** Whether each of these columns is either clear of those before it, or a sum of them. */
  isClearCut(places: readonly number[]): boolean {
    const { selection, circuits } = this;
    const size = places.length;
    const matrix = new Float64Array(size * size);
    places.forEach((place, a) =>
      places.forEach((other, b) => matrix[a * size + b] = selection.column(place)[other])
    );
    selection.work += 100 + size ** 3;
    const basic: number[] = [];
    const pivoted = { places, basic, matrix, size };
    return places.every((place, a) => {
      if (matrix[a * size + a] > SUSPECT * selection.diagonal[place]) {
        pivotOn(matrix, size, a);
        return basic.push(a) > 0;
      }
      const isKnown = (own: number): boolean =>
        own === place || basic.some((b) => places[b] === own);
      if (circuits.some((circuit) => circuit.every(isKnown))) return true;
      const residual = residualOf(selection, pivoted, a);
      return residual.length <= residual.rounding &&
        circuits.push(circuitOf(residual, pivoted)) > 0;
    });
  }
}
