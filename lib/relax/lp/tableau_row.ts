/** A tableau row: a row ρ of B⁻¹ times [A −I], in the nonbasic variables. It is summed over ρ's non-zeros. */
import type { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { BASIC, type Basis } from "./basis.ts";

/** From this many entries for each column, marking the non-zeros costs more than looking for them afterwards. */
const DENSE_ENTRIES = 0.5;

/** Returns the work done. */
export function computeTableauRow(
  basis: Basis,
  inverseRow: SparseVector,
  row: SparseVector,
): number {
  const { n, statuses, rows: { starts } } = basis;
  row.clear(basis.size);
  const { values, places } = row;
  let entries = 0;
  let count = 0;
  for (let k = 0; k < inverseRow.count; k++) {
    const i = inverseRow.places[k];
    entries += starts[i + 1] - starts[i];
    if (statuses[n + i] !== BASIC) values[places[count++] = n + i] = -inverseRow.values[i];
  }
  row.count = count;
  if (entries > DENSE_ENTRIES * n) addDensely(basis, inverseRow, row);
  else addSparsely(basis, inverseRow, row);
  row.noteCount();
  return entries + 4 * row.count + 50;
}

function addDensely(
  { n, statuses, rows: { starts, ids, coefficients } }: Basis,
  inverseRow: SparseVector,
  row: SparseVector,
): void {
  const { values, places } = row;
  for (let k = 0; k < inverseRow.count; k++) {
    const i = inverseRow.places[k];
    const factor = inverseRow.values[i];
    for (let e = starts[i], end = starts[i + 1]; e < end; e++) {
      values[ids[e]] += factor * coefficients[e];
    }
  }
  let { count } = row;
  for (let j = 0; j < n; j++) {
    const isKept = +(statuses[j] !== BASIC) & +(values[j] !== 0);
    values[j] *= isKept;
    places[count] = j;
    count += isKept;
  }
  row.count = count;
}

function addSparsely(
  { statuses, rows: { starts, ids, coefficients } }: Basis,
  inverseRow: SparseVector,
  row: SparseVector,
): void {
  for (let k = 0; k < inverseRow.count; k++) {
    const i = inverseRow.places[k];
    const factor = inverseRow.values[i];
    for (let e = starts[i], end = starts[i + 1]; e < end; e++) {
      if (statuses[ids[e]] !== BASIC) row.add(ids[e], factor * coefficients[e]);
    }
  }
}
