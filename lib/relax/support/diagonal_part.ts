/**
 * Extracts a diagonal from the Hessian H of a subset selection, for the perspective reformulation
 * (Frangioni and Gentile, 2007).
 */
import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import { MAX_DENSE_ORDER } from "../../base/budgets.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import type { Selection } from "./selection.ts";

/**
 * A diagonal D for which H − D is positive semidefinite. If H is small and definite, D is made as
 * large as possible. Otherwise it comes from the squares of single variables, such as a ridge term.
 * Returns undefined if D is too small for its perspective to help.
 */
export function* diagonalPartOf(selection: Selection): Task<Float64Array | undefined> {
  const { size: n, squares, indexOf } = selection;
  const { minDiagonalShare } = selection.problem.settings.subsets;
  let diagonal: Float64Array | undefined;
  if (n <= MAX_DENSE_ORDER) {
    const matrix = new Float64Array(n * n);
    for (let j = 0; j < n; j++) {
      matrix.set(selection.column(j), j * n);
      if ((j + 1) % STEPS_PER_PAUSE === 0) yield;
    }
    diagonal = yield* largeDiagonal(matrix, selection.diagonal.map((entry) => 1 / entry));
    selection.work += 2 * n ** 3;
  }
  if (!diagonal) {
    diagonal = new Float64Array(n);
    for (const { coefficient, left } of squares) {
      const j = left.ids.length === 1 ? indexOf[left.ids[0]] : -1;
      if (j >= 0) diagonal[j] += 2 * coefficient * left.coefficients[0] ** 2;
    }
  }
  // D is taken slightly low, so that rounding cannot make H − D indefinite.
  return shareOf(diagonal, selection) > minDiagonalShare
    ? diagonal.map((entry) => entry * (1 - DISCRETE_GAP))
    : undefined;
}

/** The mean of D[j] / H[j][j] over the candidates. */
export function shareOf(part: Float64Array, { candidates, diagonal }: Selection): number {
  return candidates.reduce((sum, _, j) => sum + part[j] / diagonal[j], 0) / candidates.length;
}
