/** The principal pivot of a square matrix, stored row by row: in y = T·x it exchanges y[p] and x[p]. Pivoting on every place inverts it. */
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
