/**
 * The sweep operator on a packed symmetric matrix (Goodnight, 1979). A sweep exchanges a variable
 * with its gradient entry, as a principal pivot does, but keeps the matrix symmetric.
 *
 * The lower triangle is stored row by row: entry (i, j) with j ≤ i is at `triangle(i) + j`. Each
 * function takes the matrix's order as `size`, and ignores whatever the array holds beyond that.
 */
import { addScaled } from "./vectors.ts";

/** The number of entries in a triangle of order n, which is also the offset of row n. */
export function triangle(n: number): number {
  return (n * (n + 1)) >> 1;
}

/** Copies column k of the matrix into `column`. */
export function gather(matrix: Float64Array, size: number, k: number, column: Float64Array): void {
  let at = triangle(k);
  for (let j = 0; j < k; j++) column[j] = matrix[at++];
  for (let i = k; i < size; at += ++i) column[i] = matrix[at];
}

/** Sets row and column k of the matrix to `factor` times `column`. */
export function scatter(
  matrix: Float64Array,
  size: number,
  k: number,
  column: Float64Array,
  factor: number,
): void {
  let at = triangle(k);
  for (let j = 0; j < k; j++) matrix[at++] = factor * column[j];
  for (let i = k; i < size; at += ++i) matrix[at] = factor * column[i];
}

/**
 * Sweeps on index k, whose column c has been gathered into `column`. The matrix loses c·c'/c[k],
 * column k becomes `sign`·c/c[k], and the pivot becomes −1/c[k]. A sweep with sign −1 undoes one
 * with sign 1.
 */
export function sweepOne(
  matrix: Float64Array,
  size: number,
  k: number,
  column: Float64Array,
  sign: number,
): void {
  const inverse = 1 / column[k];
  for (let i = 0, at = 0; i < size; at += ++i) {
    const scaled = inverse * column[i];
    if (scaled !== 0) addScaled(matrix, at, column, i + 1, -scaled);
  }
  scatter(matrix, size, k, column, sign * inverse);
  matrix[triangle(k) + k] = -inverse;
}

/**
 * Sweeps p with sign 1 and q with sign −1 as one 2×2 block pivot, which works even if a diagonal
 * entry is 0. `a` and `b` hold the gathered columns p and q, and are overwritten.
 */
export function sweepTwo(
  matrix: Float64Array,
  size: number,
  p: number,
  q: number,
  a: Float64Array,
  b: Float64Array,
): void {
  const determinant = a[p] * b[q] - a[q] * a[q];
  // The entries of the inverse of the 2×2 block.
  const pp = b[q] / determinant;
  const pq = -a[q] / determinant;
  const qq = a[p] / determinant;
  for (let i = 0, at = 0; i < size; at += ++i) {
    const u = pp * a[i] + pq * b[i];
    const v = pq * a[i] + qq * b[i];
    if (u === 0 && v === 0) continue;
    for (let j = 0; j <= i; j++) matrix[at + j] -= u * a[j] + v * b[j];
  }
  for (let i = 0; i < size; i++) {
    const u = pp * a[i] + pq * b[i];
    b[i] = pq * a[i] + qq * b[i];
    a[i] = u;
  }
  scatter(matrix, size, p, a, 1);
  scatter(matrix, size, q, b, -1);
  matrix[triangle(p) + p] = -pp;
  matrix[triangle(q) + q] = -qq;
  matrix[triangle(Math.max(p, q)) + Math.min(p, q)] = pq;
}
