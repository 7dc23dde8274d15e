import { largestCoefficient, SumBuilder } from "../../expr/graph/affine.ts";
import type { Problem } from "../../problem/problem.ts";
import { linearRow } from "../rows/rows.ts";

/**
 * Of all the orders of interchangeable columns, keeps the one in which they are first used from left
 * to right (Kaibel, Peinhardt and Pfetsch, 2011). Row i can then use only the first i columns, and a
 * column only once an earlier row has used the one before.
 */

/** The order is kept over as many rows of the matrix as take this many entries. */
const MOST_ENTRIES = 5000;

/** The matrix is in the problem's variables. The heaviest rows go first, as a search branches on those. */
export function withColumnsInOrder(problem: Problem, matrix: readonly number[][]): Problem {
  const coefficients = new Float64Array(problem.domains.length);
  for (const { ids, coefficients: own } of problem.rows) {
    const unit = largestCoefficient({ coefficients: own });
    ids.forEach((j, k) => coefficients[j] += Math.abs(own[k]) / unit);
  }
  const sorted = matrix.toSorted((a, b) => coefficients[b[0]] - coefficients[a[0]]);
  const upper = problem.upper.slice();
  const rows = problem.rows.slice();
  let entries = 0;
  sorted.forEach((ids, i) => {
    for (const j of ids.slice(i + 1)) upper[j] = 0;
    for (let k = 1; k <= i && k < ids.length && entries < MOST_ENTRIES; k++) {
      const sum = new SumBuilder();
      for (const j of ids.slice(k, i + 1)) sum.addTerm(j, 1);
      for (const earlier of sorted.slice(k - 1, i)) sum.addTerm(earlier[k - 1], -1);
      entries += rows[rows.push(linearRow(sum.build(), -Infinity, 0)) - 1].ids.length;
    }
  });
  return { ...problem, upper, rows };
}
