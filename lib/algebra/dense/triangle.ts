/** A symmetric matrix, stored as its lower triangle row by row. Every operation takes its order. */
import { addScaled } from "./vectors.ts";

export function triangle(n: number): number {
  return (n * (n + 1)) >> 1;
}

export function gather(matrix: Float64Array, size: number, k: number, column: Float64Array): void {
  let at = triangle(k);
  for (let j = 0; j < k; j++) column[j] = matrix[at++];
  for (let i = k; i < size; at += ++i) column[i] = matrix[at];
}

/** Sets row and column k to a multiple of `column`. */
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

/** The symmetric sweep on k, whose column is given. `sign` goes on the new column. */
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

/** Sweeps p with sign 1 and q with sign -1 at once. It overwrites their columns `a` and `b`. */
export function sweepTwo(
  matrix: Float64Array,
  size: number,
  p: number,
  q: number,
  a: Float64Array,
  b: Float64Array,
): void {
  const determinant = a[p] * b[q] - a[q] * a[q];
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
