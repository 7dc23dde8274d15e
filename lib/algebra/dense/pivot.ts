/** The principal pivot transform of a dense square matrix: one step of Gauss–Jordan elimination. */

/**
 * Pivots in place on the diagonal entry p of a matrix T of order n, stored row by row. In the
 * system y = T·x this exchanges the roles of y[p] and x[p], so pivoting once on every index inverts
 * T.
 */
export function pivotOn(matrix: Float64Array, n: number, p: number): void {
  const row = p * n;
  const inverse = 1 / matrix[row + p];
  for (let j = 0; j < n; j++) matrix[row + j] *= -inverse;
  matrix[row + p] = inverse;
  for (let i = 0, at = 0; i < n; i++, at += n) {
    const factor = matrix[at + p];
    if (i === p || factor === 0) continue;
    matrix[at + p] = 0;
    for (let j = 0; j < n; j++) matrix[at + j] += factor * matrix[row + j];
  }
}
