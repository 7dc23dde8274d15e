/** Builds a sparse matrix in compressed column form from entries that come in any order. */

/**
 * A sparse matrix by columns. Column j has the positions from `starts[j]` up to `starts[j + 1]`.
 */
export interface SparseColumns {
  readonly starts: Int32Array;
  /** By position: the row of the entry. */
  readonly rowIds: Int32Array;
  readonly coefficients: Float64Array;
}

/**
 * Sorts entries into `count` columns by counting. `eachEntry` is called twice, and must visit the
 * same entries both times. Within a column, entries keep the order in which they were visited.
 */
export function compressColumns(
  count: number,
  eachEntry: (visit: (column: number, row: number, coefficient: number) => void) => void,
): SparseColumns {
  // Lengths are counted two places ahead. After the running sum, `starts[j + 1]` is the start of
  // column j, and filling that column advances it to the start of the next.
  const starts = new Int32Array(count + 2);
  eachEntry((column) => starts[column + 2]++);
  for (let j = 2; j < starts.length; j++) starts[j] += starts[j - 1];
  const rowIds = new Int32Array(starts[count + 1]);
  const coefficients = new Float64Array(rowIds.length);
  eachEntry((column, row, coefficient) => {
    const at = starts[column + 1]++;
    rowIds[at] = row;
    coefficients[at] = coefficient;
  });
  return { starts, rowIds, coefficients };
}
