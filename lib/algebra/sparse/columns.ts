/** A sparse matrix by columns. Column j has the rows `entries[e]`, from `starts[j]` on. */
export interface SparseColumns {
  readonly starts: Int32Array;
  readonly entries: Int32Array;
  readonly coefficients: Float64Array;
}

/** `eachEntry` is called twice, and must visit the same entries each time. Columns keep their order. */
export function columnsOf(
  count: number,
  eachEntry: (visit: (column: number, row: number, weight: number) => void) => void,
): SparseColumns {
  const starts = new Int32Array(count + 2);
  eachEntry((column) => starts[column + 2]++);
  for (let j = 2; j < starts.length; j++) starts[j] += starts[j - 1];
  const entries = new Int32Array(starts[count + 1]);
  const coefficients = new Float64Array(entries.length);
  eachEntry((column, row, weight) => {
    entries[starts[column + 1]] = row;
    coefficients[starts[column + 1]++] = weight;
  });
  return { starts, entries, coefficients };
}
