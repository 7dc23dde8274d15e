/** One column of a design matrix, and the loops over it in which a fit spends its time. */

/** Sums are taken in blocks of this many terms, so that their rounding error hardly grows. */
const BLOCK = 256;

/** A column whose entry k is in row `rows[k]`. Without `rows` it is dense, and is in row k. */
export interface Column {
  readonly entries: Float64Array;
  readonly rows?: Int32Array;
}

/** Adds `factor` times a column to a vector. */
export function addColumn(target: Float64Array, { entries, rows }: Column, factor: number): void {
  if (rows) { for (let k = 0; k < rows.length; k++) target[rows[k]] += factor * entries[k]; }
  else for (let i = 0; i < entries.length; i++) target[i] += factor * entries[i];
}

/** Writes the elementwise product of a column and a vector into the column's rows of `target`. */
export function weighColumn(
  target: Float64Array,
  { entries, rows }: Column,
  weights: Float64Array,
): void {
  if (rows) {
    for (let k = 0; k < rows.length; k++) {
      target[rows[k]] = weights[rows[k]] * entries[k];
    }
  } else for (let i = 0; i < entries.length; i++) target[i] = weights[i] * entries[i];
}

/** The dot product of a column and a vector. Several partial sums keep the processor busy. */
export function dotColumn({ entries, rows }: Column, vector: Float64Array): number {
  const last = entries.length - 3;
  let first = 0;
  let second = 0;
  let k = 0;
  for (; rows && k < last; k += 4) {
    first += entries[k] * vector[rows[k]] + entries[k + 1] * vector[rows[k + 1]];
    second += entries[k + 2] * vector[rows[k + 2]] + entries[k + 3] * vector[rows[k + 3]];
  }
  for (; k < last; k += 4) {
    first += entries[k] * vector[k] + entries[k + 1] * vector[k + 1];
    second += entries[k + 2] * vector[k + 2] + entries[k + 3] * vector[k + 3];
  }
  for (; k < entries.length; k++) first += entries[k] * vector[rows ? rows[k] : k];
  return first + second;
}

/** A sum, and the sum of the absolute values of its terms, which scales its rounding error. */
export interface MeasuredSum {
  value: number;
  size: number;
}

/** The dot product of a column and a vector, accurately enough for a certificate. */
export function measuredDot({ entries, rows }: Column, vector: Float64Array): MeasuredSum {
  let value = 0;
  let size = 0;
  for (let start = 0; start < entries.length; start += BLOCK) {
    const end = Math.min(start + BLOCK, entries.length);
    let part = 0;
    for (let k = start; k < end; k++) {
      const product = entries[k] * vector[rows ? rows[k] : k];
      part += product;
      size += Math.abs(product);
    }
    value += part;
  }
  return { value, size };
}

/** The dot product of a vector and the squares of a column's entries. */
export function dotSquares({ entries, rows }: Column, vector: Float64Array): number {
  let total = 0;
  for (let k = 0; k < entries.length; k++) total += entries[k] ** 2 * vector[rows ? rows[k] : k];
  return total;
}
