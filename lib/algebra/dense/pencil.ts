/**
 * A symmetric matrix that is linear in some weights u, as the information matrix of a design is:
 *
 *     M(u) = Σ u[k]·(a·b' + b·a')/2,   where a and b are the k-th pair of a list of vectors.
 *
 * A term of rank one pairs a vector with itself, and an entry of a general matrix pairs two unit
 * vectors. One Cholesky factor M = L·L' gives all that −log det M and trace T'M⁻¹T need, through the
 * images L⁻¹v of the vectors. M is never held entry by entry for each weight.
 */
import { addScaled, dotProduct } from "./vectors.ts";

export interface Pencil {
  /** The order of M, and the length of each vector. */
  readonly order: number;
  readonly vectors: readonly Float64Array[];
  /** Term k pairs the vectors `pairs[2k]` and `pairs[2k + 1]`. */
  readonly pairs: readonly number[];
  /** The columns of T. */
  readonly roots: readonly Float64Array[];
}

/** A factor of M + shift·D, where the diagonal D is that of M in absolute value, and at least 1. */
export class PencilFactor {
  /** The rows of L⁻¹, each as long as its lower triangle. */
  readonly inverse: Float64Array[] = [];
  /** log det of the shifted matrix. */
  logDeterminant = 0;
  private knownImages?: Float64Array[];
  private knownRootImages?: Float64Array[];
  private knownProjections?: Float64Array[];

  /** Undefined unless the shifted matrix is positive definite. `matrix` is from `matrixOf`. */
  static of(pencil: Pencil, matrix: readonly Float64Array[], shift = 0): PencilFactor | undefined {
    const shifts = matrix.map((row, i) => shift * scaleOf(row[i]));
    const factor = new PencilFactor(pencil, shifts);
    const rows: Float64Array[] = [];
    for (let i = 0; i < pencil.order; i++) {
      const row = matrix[i].slice(0, i);
      // Each of `rows` lacks its diagonal entry, whose reciprocal is in `inverse`.
      for (let j = 0; j < i; j++) {
        row[j] = (row[j] - dotProduct(rows[j], row)) * factor.inverse[j][j];
      }
      const pivot = matrix[i][i] + shifts[i] - dotProduct(row, row);
      if (!(pivot > 0)) return undefined;
      const inverseRow = new Float64Array(i + 1);
      inverseRow[i] = 1 / Math.sqrt(pivot);
      for (let j = 0; j < i; j++) {
        addScaled(inverseRow, 0, factor.inverse[j], j + 1, -row[j] * inverseRow[i]);
      }
      rows.push(row);
      factor.inverse.push(inverseRow);
      factor.logDeterminant += Math.log(pivot);
    }
    return factor;
  }

  /** `shifts` is the diagonal of shift·D. */
  private constructor(private readonly pencil: Pencil, readonly shifts: readonly number[]) {}

  /** L⁻¹v for each vector v. The dot product of two of them is a'M⁻¹b. */
  get images(): Float64Array[] {
    return this.knownImages ??= this.pencil.vectors.map((vector) => this.imageOf(vector));
  }

  /** L⁻¹t for each column t of T. Their squares add up to trace T'M⁻¹T. */
  get rootImages(): Float64Array[] {
    return this.knownRootImages ??= this.pencil.roots.map((root) => this.imageOf(root));
  }

  /** T'M⁻¹v for each vector v. */
  get projections(): Float64Array[] {
    return this.knownProjections ??= this.images.map((image) => this.projectionOf(image));
  }

  /** L⁻¹e for the i-th unit vector e. */
  unitImage(i: number): Float64Array {
    return Float64Array.from(this.inverse, (row) => row[i] ?? 0);
  }

  /** T'M⁻¹v, from the image of v. */
  projectionOf(image: Float64Array): Float64Array {
    return productWith(this.rootImages, image);
  }

  /** trace(M⁻¹·diag(scales)), which for M's own diagonal measures its condition. */
  weightedTrace(scales: readonly number[]): number {
    let total = 0;
    for (const row of this.inverse) {
      for (let j = 0; j < row.length; j++) total += row[j] * row[j] * scales[j];
    }
    return total;
  }

  private imageOf(vector: Float64Array): Float64Array {
    return productWith(this.inverse, vector);
  }
}

/** An entry of D, from that of M's diagonal. */
export function scaleOf(entry: number): number {
  return Math.max(1, Math.abs(entry));
}

/** The rows of the lower triangle of M(u). */
export function matrixOf({ order, vectors, pairs }: Pencil, u: ArrayLike<number>): Float64Array[] {
  const rows = Array.from({ length: order }, (_, i) => new Float64Array(i + 1));
  const addOuter = (a: Float64Array, b: Float64Array, weight: number): void => {
    for (let i = 0; i < order; i++) if (a[i] !== 0) addScaled(rows[i], 0, b, i + 1, weight * a[i]);
  };
  for (let k = 0; 2 * k < pairs.length; k++) {
    if (u[k] === 0) continue;
    const a = vectors[pairs[2 * k]];
    const b = vectors[pairs[2 * k + 1]];
    addOuter(a, b, a === b ? u[k] : u[k] / 2);
    if (a !== b) addOuter(b, a, u[k] / 2);
  }
  return rows;
}

/**
 * The same pencil in coordinates where the vectors, each times its entry of `sizes`, have the mean
 * outer product I. Raw data, such as years and their squares, then cost M no digits. It is a QR
 * factorisation by modified Gram–Schmidt. log det M is greater than that of the new matrix by
 * `logDeterminant`, and the trace is unchanged. Undefined if the vectors do not span the space, to
 * the relative `tolerance`.
 */
export function whitened(
  pencil: Pencil,
  sizes: readonly number[],
  tolerance: number,
): { pencil: Pencil; logDeterminant: number } | undefined {
  const { order, vectors, roots } = pencil;
  const all = [...vectors, ...roots];
  const weights = sizes.map((size) => size * size / sizes.length);
  const columns = Array.from({ length: order }, (_, i) => Float64Array.from(all, (v) => v[i]));
  const weighted = (column: Float64Array): Float64Array =>
    Float64Array.from(weights, (weight, p) => weight * column[p]);
  const squares = columns.map((column) => dotProduct(weighted(column), column));
  let logDeterminant = 0;
  for (const [i, column] of columns.entries()) {
    const square = dotProduct(weighted(column), column);
    if (!(square > tolerance ** 2 * squares[i])) return undefined;
    logDeterminant += Math.log(square);
    for (let p = 0; p < all.length; p++) column[p] /= Math.sqrt(square);
    const dual = weighted(column);
    for (const later of columns.slice(i + 1)) {
      addScaled(later, 0, column, all.length, -dotProduct(dual, later));
    }
  }
  const rows = all.map((_, p) => Float64Array.from(columns, (column) => column[p]));
  return {
    pencil: {
      ...pencil,
      vectors: rows.slice(0, vectors.length),
      roots: rows.slice(vectors.length),
    },
    logDeterminant,
  };
}

function productWith(rows: readonly Float64Array[], vector: Float64Array): Float64Array {
  const product = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) product[i] = dotProduct(rows[i], vector);
  return product;
}
