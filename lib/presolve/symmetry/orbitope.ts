/**
 * Breaks the symmetry of a matrix of binaries with at most one 1 in each row, whose columns can be
 * permuted freely, as when items go into equal bins. Of each orbit it keeps the assignment whose
 * columns are first used from left to right. That is the packing or partitioning orbitope, and the
 * rows added here are its column inequalities (Kaibel and Pfetsch, 2008).
 */
import { largestCoefficient, SumBuilder } from "../../expr/graph/affine.ts";
import type { Problem } from "../../problem/problem.ts";
import { linearRow } from "../rows/rows.ts";

/**
 * The problem with the columns of `matrix`, whose entries are variables, in order. It keeps an
 * optimum.
 */
export function withColumnsInOrder(problem: Problem, matrix: readonly number[][]): Problem {
  const { maxOrbitopeEntries } = problem.settings.presolve;
  // The order is strongest on the first items, so those should be the ones that a search branches
  // on first. A variable's weight is the sum of its coefficients, each relative to the largest in
  // its row.
  const weights = new Float64Array(problem.domains.length);
  for (const row of problem.rows) {
    const largest = largestCoefficient(row);
    row.ids.forEach((j, k) => weights[j] += Math.abs(row.coefficients[k]) / largest);
  }
  const items = matrix.toSorted((a, b) => weights[b[0]] - weights[a[0]]);

  const upper = problem.upper.slice();
  const rows = problem.rows.slice();
  let entries = 0;
  items.forEach((item, i) => {
    // Item i can use only columns 0 to i.
    for (const j of item.slice(i + 1)) upper[j] = 0;
    // It can use column k or a later one only if an earlier item has used column k - 1.
    for (let k = 1; k <= i && k < item.length && entries < maxOrbitopeEntries; k++) {
      const sum = new SumBuilder();
      for (const j of item.slice(k, i + 1)) sum.addTerm(j, 1);
      for (const earlier of items.slice(k - 1, i)) sum.addTerm(earlier[k - 1], -1);
      const row = linearRow(sum.build(), -Infinity, 0);
      rows.push(row);
      entries += row.ids.length;
    }
  });
  return { ...problem, upper, rows };
}
