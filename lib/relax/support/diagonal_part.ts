import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import type { Task } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import type { Selection } from "./selection.ts";

/** Up to this size the best diagonal is sought, which takes time with the cube. */
const MOST_FACTORED = 600;
const LEAST_SHARE = 1e-4;

/**
 * A diagonal D that leaves H − D semidefinite: the best that can be found (Frangioni and Gentile, 2007),
 * or in a wide or singular model the squares of single variables, such as a ridge term. Nothing if it
 * is too slight for its perspectives to be of use.
 */
export function* diagonalPartOf(
  selection: Selection,
): Task<Float64Array | undefined> {
  const { size: n, squares, places } = selection;
  let diagonal: Float64Array | undefined;
  if (n <= MOST_FACTORED) {
    const matrix = new Float64Array(n * n);
    for (let j = 0; j < n; j++) {
      matrix.set(selection.column(j), j * n);
      if (j % 16 === 15) yield;
    }
    diagonal = yield* largeDiagonal(matrix, selection.diagonal.map((own) => 1 / own));
    selection.work += 2 * n ** 3;
  }
  if (!diagonal) {
    diagonal = new Float64Array(n);
    for (const { coefficient, left: { ids, coefficients } } of squares) {
      if (ids.length === 1 && places[ids[0]] >= 0) {
        diagonal[places[ids[0]]] += 2 * coefficient * coefficients[0] ** 2;
      }
    }
  }
  return shareOf(diagonal, selection) > LEAST_SHARE
    ? diagonal.map((own) => own * (1 - DISCRETE_GAP))
    : undefined;
}

/** How much of H's own diagonal it holds, on average. */
export function shareOf(diagonal: Float64Array, { gates, diagonal: whole }: Selection): number {
  return gates.reduce((sum, _, j) => sum + diagonal[j] / whole[j], 0) / gates.length;
}
