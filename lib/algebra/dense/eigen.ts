/**
 * The largest eigenvalue of a symmetric matrix and a vector for it, by the cyclic Jacobi method
 * (Golub and Van Loan, 2013, section 8.5). Each rotation zeroes one entry off the diagonal.
 */

export interface Eigenpair {
  readonly value: number;
  /** Of length 1. */
  readonly vector: Float64Array;
  /** A bound on the rounding error of `value`. */
  readonly error: number;
}

/** `triangle` has the rows of the lower triangle. The value is NaN unless they are finite. */
export function largestEigenpair(triangle: readonly Float64Array[]): Eigenpair {
  const order = triangle.length;
  const rows = triangle.map((row, i) =>
    new Float64Array(order).map((_, j) => j <= i ? row[j] : triangle[j][i])
  );
  const vectors = rows.map((_, i) => new Float64Array(order).fill(1, i, i + 1));
  // The largest sum of a row's magnitudes is at least the magnitude of any eigenvalue.
  const size = Math.max(...rows.map((row) => row.reduce((sum, a) => sum + Math.abs(a), 0)));
  if (!Number.isFinite(size)) return { value: NaN, vector: vectors[0].fill(NaN), error: NaN };
  const negligible = Number.EPSILON * size;
  for (let isDiagonal = false; !isDiagonal;) {
    isDiagonal = true;
    for (let p = 0; p < order; p++) {
      for (let q = p + 1; q < order; q++) {
        if (Math.abs(rows[p][q]) <= negligible) continue;
        eliminate(rows, vectors, p, q);
        isDiagonal = false;
      }
    }
  }
  const top = rows.reduce((best, row, i) => row[i] > rows[best][best] ? i : best, 0);
  return { value: rows[top][top], vector: vectors[top], error: 2 * order * negligible };
}

/** Zeroes the entry (p, q) by a rotation, which the eigenvectors follow. */
function eliminate(rows: Float64Array[], vectors: Float64Array[], p: number, q: number): void {
  const entry = rows[p][q];
  const cotangent = (rows[q][q] - rows[p][p]) / (2 * entry);
  const tangent = (cotangent < 0 ? -1 : 1) / (Math.abs(cotangent) + Math.hypot(1, cotangent));
  const cosine = 1 / Math.hypot(1, tangent);
  const first = rows[p][p] - tangent * entry;
  const second = rows[q][q] + tangent * entry;
  rotate(rows[p], rows[q], cosine, tangent * cosine);
  rotate(vectors[p], vectors[q], cosine, tangent * cosine);
  rows[p][p] = first;
  rows[q][q] = second;
  rows[p][q] = 0;
  rows[q][p] = 0;
  for (let i = 0; i < rows.length; i++) {
    rows[i][p] = rows[p][i];
    rows[i][q] = rows[q][i];
  }
}

function rotate(a: Float64Array, b: Float64Array, cosine: number, sine: number): void {
  for (let i = 0; i < a.length; i++) {
    const rotated = cosine * a[i] - sine * b[i];
    b[i] = sine * a[i] + cosine * b[i];
    a[i] = rotated;
  }
}
