/**
 * Convex functions of a symmetric matrix M that are sums Σ φ(λ) over its eigenvalues: −log det M and
 * trace M⁻¹. The arguments are the lower triangle, row by row. With M = QΛQ', the gradient is
 * Q·φ'(Λ)·Q', and the curvature along E is Σ (Q'EQ)²[i][j] times a divided difference of φ'.
 *
 * As written they are defined where M is definite. For bounds, a first parameter ε > 0 continues φ
 * below ε by its Taylor polynomial, which gives a convex function that is finite everywhere.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Affine, largestCoefficient } from "./affine.ts";
import type { JointFunction } from "./joint_functions.ts";

/** Scaled to a unit diagonal, a matrix whose inverse has this trace is singular but for rounding. */
const SINGULAR = 1e13;
/** A function is continued below this eigenvalue, as a share of its matrix's least diagonal weight. */
const LEAST_EIGENVALUE = 1e-7;
const MOST_SWEEPS = 40;

/** φ, its slope and its curvature, and the sum of φ from the diagonals of the Cholesky factor and of the inverse. */
interface Scalar {
  at(lambda: number): [value: number, slope: number, bend: number];
  total(roots: number[], inverse: number[]): number;
  /** The gradient as mathjs text, from that of the matrix. */
  gradient(matrix: string): string;
}

export function orderOf(count: number): number {
  return Math.round((Math.sqrt(8 * count + 1) - 1) / 2);
}

/** The arguments as mathjs text for the whole matrix. */
export function matrixText(u: string[]): string {
  const places = Array.from({ length: orderOf(u.length) }, (_, i) => i);
  const entry = (i: number, j: number): string => j > i ? entry(j, i) : u[i * (i + 1) / 2 + j];
  return `[${places.map((i) => `[${places.map((j) => entry(i, j)).join(", ")}]`).join(", ")}]`;
}

/** The lower triangle, in place of the same. Nothing unless the matrix is definite. */
function cholesky(u: Float64Array, order: number): Float64Array | undefined {
  const factor = u.slice(0, order * (order + 1) / 2);
  for (let i = 0, row = 0; i < order; row += ++i) {
    for (let j = 0, other = 0; j <= i; other += ++j) {
      let rest = factor[row + j];
      for (let k = 0; k < j; k++) rest -= factor[row + k] * factor[other + k];
      if (j === i && !(rest > 0)) return undefined;
      factor[row + j] = j === i ? Math.sqrt(rest) : rest / factor[other + j];
    }
  }
  return factor;
}

function inverseDiagonal(factor: Float64Array, order: number): number[] {
  const column = new Float64Array(order);
  return Array.from(column, (_, k) => {
    let total = 0;
    for (let i = k, row = k * (k + 1) / 2; i < order; row += ++i) {
      let rest = i === k ? 1 : 0;
      for (let j = k; j < i; j++) rest -= factor[row + j] * column[j];
      total += (column[i] = rest / factor[row + i]) ** 2;
    }
    return total;
  });
}

/** Jacobi's method. It keeps its last result, since values, slopes and curvature come in a row. */
class Eigensystem {
  order = 0;
  values = new Float64Array(0);
  /** Row k is the k-th eigenvector. */
  vectors = new Float64Array(0);
  private entries = new Float64Array(0);
  private matrix = new Float64Array(0);

  of(u: Float64Array, count: number): this {
    const n = orderOf(count);
    if (n === this.order && this.entries.every((entry, k) => entry === u[k])) return this;
    if (n !== this.order) {
      [this.values, this.entries, this.matrix, this.vectors] = [n, count, n * n, n * n].map((
        length,
      ) => new Float64Array(length));
    }
    const { matrix, vectors } = this;
    this.order = n;
    vectors.fill(0);
    for (let i = 0, at = 0; i < n; i++) {
      vectors[i * n + i] = 1;
      for (let j = 0; j <= i; j++, at++) {
        matrix[i * n + j] = matrix[j * n + i] = this.entries[at] = u[at];
      }
    }
    for (let sweep = 0, isDone = false; sweep < MOST_SWEEPS && !isDone; sweep++) {
      isDone = true;
      for (let i = 1; i < n; i++) for (let j = 0; j < i; j++) if (this.rotate(i, j)) isDone = false;
    }
    for (let i = 0; i < n; i++) this.values[i] = matrix[i * n + i];
    return this;
  }

  private rotate(i: number, j: number): boolean {
    const { matrix, vectors, order: n } = this;
    const off = matrix[i * n + j];
    if (!(off * off > SUM_ERROR * SUM_ERROR * Math.abs(matrix[i * n + i] * matrix[j * n + j]))) {
      return false;
    }
    const theta = (matrix[j * n + j] - matrix[i * n + i]) / (2 * off);
    const tangent = (theta < 0 ? -1 : 1) / (Math.abs(theta) + Math.sqrt(theta * theta + 1));
    const cosine = 1 / Math.sqrt(tangent * tangent + 1);
    const sine = tangent * cosine;
    for (let k = 0; k < n; k++) {
      const a = vectors[i * n + k];
      vectors[i * n + k] = cosine * a - sine * vectors[j * n + k];
      vectors[j * n + k] = sine * a + cosine * vectors[j * n + k];
      if (k === i || k === j) continue;
      const b = matrix[i * n + k];
      matrix[i * n + k] = matrix[k * n + i] = cosine * b - sine * matrix[j * n + k];
      matrix[j * n + k] = matrix[k * n + j] = sine * b + cosine * matrix[j * n + k];
    }
    matrix[i * n + i] -= tangent * off;
    matrix[j * n + j] += tangent * off;
    matrix[i * n + j] = matrix[j * n + i] = 0;
    return true;
  }
}

const LAST = new Eigensystem();

function spectral({ at, total, gradient }: Scalar): JointFunction {
  const continued = (lambda: number, edge: number): ReturnType<Scalar["at"]> => {
    if (lambda >= edge) return at(lambda);
    const [value, slope, bend] = at(edge);
    const below = lambda - edge;
    return [value + below * (slope + bend * below / 2), slope + bend * below, bend];
  };
  /** Adds the weights that give a'·dM·b, times a factor. */
  const addForm = (
    target: Float64Array,
    from: number,
    a: number,
    b: number,
    factor: number,
  ): void => {
    const { vectors, order: n } = LAST;
    for (let i = 0; i < n; i++) {
      const left = factor * vectors[a * n + i];
      const right = factor * vectors[b * n + i];
      for (let j = 0; j < i; j++) {
        target[from++] += left * vectors[b * n + j] + right * vectors[a * n + j];
      }
      target[from++] += left * vectors[b * n + i];
    }
  };
  return {
    value(u, count, [edge]) {
      if (edge > 0) {
        return LAST.of(u, count).values.reduce(
          (sum, lambda) => sum + continued(lambda, edge)[0],
          0,
        );
      }
      const factor = cholesky(u, orderOf(count));
      if (!factor) return NaN;
      const inverse = inverseDiagonal(factor, orderOf(count));
      const condition = inverse.reduce((sum, entry, i) => sum + entry * u[i * (i + 3) / 2], 0);
      return condition < SINGULAR ? total(diagonalOf(Array.from(factor)), inverse) : NaN;
    },
    slopes(u, count, [edge], _f, g) {
      g.fill(0, 0, count);
      LAST.of(u, count).values.forEach((lambda, k) =>
        addForm(g, 0, k, k, continued(lambda, edge)[1])
      );
    },
    hessian: () => NaN,
    roots(u, count, [edge], rows) {
      const { values, order } = LAST.of(u, count);
      const parts = Array.from(values, (lambda) => continued(lambda, edge));
      rows.fill(0, 0, count * count);
      for (let a = 0, row = 0; a < order; a++) {
        for (let b = 0; b <= a; b++, row += count) {
          const apart = values[a] - values[b];
          const isNear = Math.abs(apart) <= Math.sqrt(SUM_ERROR) * Math.abs(values[a]);
          const bend = isNear ? parts[a][2] : (parts[a][1] - parts[b][1]) / apart;
          addForm(rows, row, a, b, Math.sqrt(a === b ? bend : 2 * bend));
        }
      }
    },
    // The sum of φ over the diagonal is never more than that over the eigenvalues.
    range: (over) => [
      diagonalOf(over).reduce((sum, [, high]) => sum + at(Math.max(high, Number.MIN_VALUE))[0], 0),
      Infinity,
    ],
    curvature: () => 1,
    direction: () => 0,
    derivative(u, _p, k) {
      const i = Math.floor((Math.sqrt(8 * k + 1) - 1) / 2);
      const j = k - i * (i + 1) / 2;
      return `(${i === j ? -1 : -2} * (${gradient(matrixText(u))})[${i + 1}, ${j + 1}])`;
    },
  };
}

export function diagonalOf<T>(entries: readonly T[]): T[] {
  return Array.from({ length: orderOf(entries.length) }, (_, i) => entries[i * (i + 3) / 2]);
}

/** An ε that suits a matrix. Any would give true bounds, since the continuation lies below φ. */
export function edgeOfContinuation(entries: readonly Affine[]): number {
  const sizes = diagonalOf(entries).map((own) => largestCoefficient(own) || Math.abs(own.constant));
  return LEAST_EIGENVALUE * (Math.min(...sizes) || 1);
}

export const NEGATIVE_LOG_DET: JointFunction = spectral({
  at: (lambda) => [-Math.log(lambda), -1 / lambda, 1 / lambda ** 2],
  total: (roots) => roots.reduce((sum, root) => sum - 2 * Math.log(root), 0),
  gradient: (matrix) => `inv(${matrix})`,
});

export const TRACE_OF_INVERSE: JointFunction = spectral({
  at: (lambda) => [1 / lambda, -1 / lambda ** 2, 2 / lambda ** 3],
  total: (_, inverse) => inverse.reduce((a, b) => a + b),
  gradient: (matrix) => `inv(${matrix}) ^ 2`,
});
