/**
 * Small dense symmetric matrices that are packed as their lower triangle, row by row, so that entry
 * (i, j) with j ≤ i is at i·(i + 1)/2 + j. They get a Cholesky factor, and eigenvalues and
 * eigenvectors by the cyclic method of Jacobi (1846).
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { triangle } from "./triangle.ts";

/** The order of the matrix whose triangle has `count` entries. */
export function orderOf(count: number): number {
  return Math.round((Math.sqrt(8 * count + 1) - 1) / 2);
}

/** The diagonal entries of a packed triangle. */
export function diagonalOf<T>(entries: ArrayLike<T>): T[] {
  return Array.from({ length: orderOf(entries.length) }, (_, i) => entries[triangle(i) + i]);
}

/** The packed factor L with L·L' the matrix, or undefined if that is not positive definite. */
export function packedCholesky(packed: Float64Array, order: number): Float64Array | undefined {
  const factor = packed.slice(0, triangle(order));
  for (let i = 0; i < order; i++) {
    const rowI = triangle(i);
    for (let j = 0; j <= i; j++) {
      const rowJ = triangle(j);
      let rest = factor[rowI + j];
      for (let k = 0; k < j; k++) rest -= factor[rowI + k] * factor[rowJ + k];
      if (j === i && !(rest > 0)) return undefined;
      factor[rowI + j] = j === i ? Math.sqrt(rest) : rest / factor[rowJ + j];
    }
  }
  return factor;
}

/** The diagonal of (L·L')⁻¹, whose entry k is the squared length of column k of L⁻¹. */
export function inverseDiagonal(factor: Float64Array, order: number): number[] {
  const column = new Float64Array(order);
  return Array.from(column, (_, k) => {
    let total = 0;
    for (let i = k; i < order; i++) {
      const row = triangle(i);
      let rest = i === k ? 1 : 0;
      for (let j = k; j < i; j++) rest -= factor[row + j] * column[j];
      column[i] = rest / factor[row + i];
      total += column[i] ** 2;
    }
    return total;
  });
}

/** The eigendecomposition of the matrix last given to `decompose`. */
export class Eigensystem {
  order = 0;
  values: Float64Array = new Float64Array(0);
  /** A square matrix whose row k is the eigenvector of `values[k]`. */
  vectors: Float64Array = new Float64Array(0);
  /** The last input, so that the same matrix is not decomposed twice in a row. */
  private packed = new Float64Array(0);
  /** The square matrix that the rotations make diagonal. */
  private matrix = new Float64Array(0);

  /** Decomposes the matrix that the first `count` entries of `packed` hold. */
  decompose(packed: Float64Array, count: number): this {
    const n = orderOf(count);
    if (n !== this.order) {
      this.order = n;
      this.values = new Float64Array(n);
      this.vectors = new Float64Array(n * n);
      this.packed = new Float64Array(count);
      this.matrix = new Float64Array(n * n);
    } else if (this.packed.every((entry, k) => entry === packed[k])) return this;
    const { matrix, vectors } = this;
    vectors.fill(0);
    for (let i = 0, at = 0; i < n; i++) {
      vectors[i * n + i] = 1;
      for (let j = 0; j <= i; j++, at++) {
        this.packed[at] = packed[at];
        this.setPair(i, j, packed[at]);
      }
    }
    // Each rotation takes its entry out of the sum of squares off the diagonal, so the sweeps end.
    let hasRotated = true;
    while (hasRotated) {
      hasRotated = false;
      for (let i = 1; i < n; i++) {
        for (let j = 0; j < i; j++) if (this.rotate(i, j)) hasRotated = true;
      }
    }
    for (let i = 0; i < n; i++) this.values[i] = matrix[i * n + i];
    return this;
  }

  private setPair(i: number, j: number, entry: number): void {
    this.matrix[i * this.order + j] = entry;
    this.matrix[j * this.order + i] = entry;
  }

  /** Zeroes entry (i, j) by a plane rotation. Returns false if it is negligible already. */
  private rotate(i: number, j: number): boolean {
    const { matrix, vectors, order: n } = this;
    const entry = matrix[i * n + j];
    const negligible = SUM_ERROR * SUM_ERROR * Math.abs(matrix[i * n + i] * matrix[j * n + j]);
    if (!(entry * entry > negligible)) return false;
    const theta = (matrix[j * n + j] - matrix[i * n + i]) / (2 * entry);
    const tangent = (theta < 0 ? -1 : 1) / (Math.abs(theta) + Math.sqrt(theta * theta + 1));
    const cosine = 1 / Math.sqrt(tangent * tangent + 1);
    const sine = tangent * cosine;
    for (let k = 0; k < n; k++) {
      const a = vectors[i * n + k];
      vectors[i * n + k] = cosine * a - sine * vectors[j * n + k];
      vectors[j * n + k] = sine * a + cosine * vectors[j * n + k];
      if (k === i || k === j) continue;
      const b = matrix[i * n + k];
      this.setPair(i, k, cosine * b - sine * matrix[j * n + k]);
      this.setPair(j, k, sine * b + cosine * matrix[j * n + k]);
    }
    matrix[i * n + i] -= tangent * entry;
    matrix[j * n + j] += tangent * entry;
    this.setPair(i, j, 0);
    return true;
  }
}
