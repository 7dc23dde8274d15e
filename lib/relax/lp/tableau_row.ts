/**
 * Computes a row of the simplex tableau: a row ρ of B⁻¹ times [A −I], in the nonbasic variables. It
 * adds up the rows of A at the non-zeros of ρ, so a sparse ρ costs little.
 */
import type { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { BASIC, type Basis } from "./basis.ts";

/** Fills `result` by variable, with the activity of row i at n + i. Returns the work done. */
export function computeTableauRow(
  basis: Basis,
  inverseRow: SparseVector,
  result: SparseVector,
): number {
  const { n, statuses } = basis;
  const { starts } = basis.rows;
  result.clear(basis.size);
  const { values, indices } = result;
  let entries = 0;
  let count = 0;
  for (let k = 0; k < inverseRow.count; k++) {
    const i = inverseRow.indices[k];
    entries += starts[i + 1] - starts[i];
    if (statuses[n + i] === BASIC) continue;
    indices[count++] = n + i;
    values[n + i] = -inverseRow.values[i];
  }
  result.count = count;
  // With more entries than columns, one pass over the columns costs less than a test for each
  // entry.
  if (entries > n) addDensely(basis, inverseRow, result);
  else addSparsely(basis, inverseRow, result);
  result.updateAverage();
  return entries + 4 * result.count + 50;
}

/**
 * Adds the rows without any test, and then finds the nonbasic non-zeros in one pass over all
 * columns.
 */
function addDensely(basis: Basis, inverseRow: SparseVector, result: SparseVector): void {
  const { n, statuses } = basis;
  const { starts, ids, coefficients } = basis.rows;
  const { values, indices } = result;
  for (let k = 0; k < inverseRow.count; k++) {
    const i = inverseRow.indices[k];
    const factor = inverseRow.values[i];
    for (let e = starts[i], end = starts[i + 1]; e < end; e++) {
      values[ids[e]] += factor * coefficients[e];
    }
  }
  let { count } = result;
  for (let j = 0; j < n; j++) {
    // Written without a branch, which could not be predicted.
    const isKept = +(statuses[j] !== BASIC) & +(values[j] !== 0);
    values[j] *= isKept;
    indices[count] = j;
    count += isKept;
  }
  result.count = count;
}

/** Adds the rows, and lists each nonbasic column as it is first met. */
function addSparsely(basis: Basis, inverseRow: SparseVector, result: SparseVector): void {
  const { statuses } = basis;
  const { starts, ids, coefficients } = basis.rows;
  for (let k = 0; k < inverseRow.count; k++) {
    const i = inverseRow.indices[k];
    const factor = inverseRow.values[i];
    for (let e = starts[i], end = starts[i + 1]; e < end; e++) {
      if (statuses[ids[e]] !== BASIC) result.add(ids[e], factor * coefficients[e]);
    }
  }
}
