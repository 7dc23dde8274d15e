/**
 * Registry entries for −log det M and trace M⁻¹, which are sums Σ φ(λ) of a convex φ over the
 * eigenvalues of a symmetric matrix M. The arguments are M's lower triangle, row by row.
 *
 * With M = QΛQ', the gradient is Q·φ'(Λ)·Q' (Lewis, 1996). The second derivative along E is the sum
 * over i and j of (Q'EQ)[i][j]² times the divided difference of φ' at λi and λj (Lewis and Sendov, 2001).
 *
 * In the original model the parameter is 0, and the function is defined where M is positive
 * definite. Relaxations pass a threshold ε > 0, below which φ is continued by its quadratic Taylor
 * polynomial. That gives a convex underestimator that is finite everywhere.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import type { JointFunction } from "./entry.ts";
import {
  diagonalOf,
  Eigensystem,
  inverseDiagonal,
  orderOf,
  packedCholesky,
} from "../../algebra/dense/packed_symmetric.ts";

/** Scaled to a unit diagonal, a matrix whose inverse has this trace is singular but for rounding. */
const SINGULAR_CONDITION = 1e13;

/** φ and its first two derivatives at one eigenvalue. */
interface Expansion {
  readonly value: number;
  readonly first: number;
  readonly second: number;
}

/** What tells one spectral function from another. φ must be convex and decreasing. */
interface SpectralDefinition {
  phi(lambda: number): Expansion;
  /** Σ φ(λ) without the eigenvalues, from the diagonals of M's Cholesky factor and of M⁻¹. */
  fromDiagonals(ofFactor: number[], ofInverse: number[]): number;
  /** The function as mathjs text, from the text of M. */
  text(matrix: string): string;
  /** Minus the gradient, as the mathjs text of a matrix. */
  negativeGradientText(matrix: string): string;
}

/** Shared, since the value, the gradient and the Hessian at one point are asked for in a row. */
const EIGEN = new Eigensystem();

/** The full matrix as mathjs text, from the text of its lower triangle. */
function matrixText(u: readonly string[]): string {
  const indexes = Array.from({ length: orderOf(u.length) }, (_, i) => i);
  const entry = (i: number, j: number): string => j > i ? entry(j, i) : u[i * (i + 1) / 2 + j];
  return `[${indexes.map((i) => `[${indexes.map((j) => entry(i, j)).join(", ")}]`).join(", ")}]`;
}

/**
 * Adds `factor` times the gradient of qa'·M·qb in M's packed triangle to `target`, from `offset`
 * on. qa and qb are the eigenvectors `a` and `b` of the last decomposition.
 */
function addBilinearForm(
  target: Float64Array,
  offset: number,
  a: number,
  b: number,
  factor: number,
): void {
  const { vectors, order: n } = EIGEN;
  let at = offset;
  for (let i = 0; i < n; i++) {
    const left = factor * vectors[a * n + i];
    const right = factor * vectors[b * n + i];
    for (let j = 0; j < i; j++) {
      target[at++] += left * vectors[b * n + j] + right * vectors[a * n + j];
    }
    target[at++] += left * vectors[b * n + i];
  }
}

function spectralFunction(definition: SpectralDefinition): JointFunction {
  const { phi } = definition;
  const continued = (lambda: number, threshold: number): Expansion => {
    if (lambda >= threshold) return phi(lambda);
    const { value, first, second } = phi(threshold);
    const step = lambda - threshold;
    return {
      value: value + step * (first + second * step / 2),
      first: first + second * step,
      second,
    };
  };
  return {
    value(u, count, [threshold]) {
      if (threshold > 0) {
        const { values } = EIGEN.decompose(u, count);
        return values.reduce((sum, lambda) => sum + continued(lambda, threshold).value, 0);
      }
      const factor = packedCholesky(u, orderOf(count));
      if (!factor) return NaN;
      const inverse = inverseDiagonal(factor, orderOf(count));
      const condition = inverse.reduce((sum, entry, i) => sum + entry * u[i * (i + 3) / 2], 0);
      if (!(condition < SINGULAR_CONDITION)) return NaN;
      return definition.fromDiagonals(diagonalOf(factor), inverse);
    },
    gradient(u, count, [threshold], _f, g) {
      g.fill(0, 0, count);
      EIGEN.decompose(u, count).values.forEach((lambda, k) =>
        addBilinearForm(g, 0, k, k, continued(lambda, threshold).first)
      );
    },
    // The Hessian is not diagonal plus rank one, so `hessianFactor` gives it.
    hessian: () => NaN,
    hessianFactor(u, count, [threshold], rows) {
      const { values, order } = EIGEN.decompose(u, count);
      const expansions = Array.from(values, (lambda) => continued(lambda, threshold));
      rows.fill(0, 0, count * count);
      for (let a = 0, offset = 0; a < order; a++) {
        for (let b = 0; b <= a; b++, offset += count) {
          const gap = values[a] - values[b];
          const areClose = Math.abs(gap) <= Math.sqrt(SUM_ERROR) * Math.abs(values[a]);
          const divided = areClose
            ? expansions[a].second
            : (expansions[a].first - expansions[b].first) / gap;
          addBilinearForm(rows, offset, a, b, Math.sqrt(a === b ? divided : 2 * divided));
        }
      }
    },
    range(over) {
      // The eigenvalues majorise the diagonal (Schur, 1923), so Σ φ over the diagonal is a lower bound.
      const terms = diagonalOf(over).map(([, high]) => phi(Math.max(high, Number.MIN_VALUE)).value);
      return [terms.reduce((a, b) => a + b), Infinity];
    },
    curvature: () => 1,
    monotonicity: () => 0,
    needsDefiniteMatrix: true,
    text: (u) => definition.text(matrixText(u)),
    derivativeText(u, _p, k) {
      const i = Math.floor((Math.sqrt(8 * k + 1) - 1) / 2);
      const j = k - i * (i + 1) / 2;
      const matrix = definition.negativeGradientText(matrixText(u));
      // An argument off the diagonal stands in two places of M.
      return `(${i === j ? -1 : -2} * (${matrix})[${i + 1}, ${j + 1}])`;
    },
  };
}

/** −log det M. */
export const negativeLogDet: JointFunction = spectralFunction({
  phi: (lambda) => ({ value: -Math.log(lambda), first: -1 / lambda, second: 1 / lambda ** 2 }),
  fromDiagonals: (ofFactor) => ofFactor.reduce((sum, entry) => sum - 2 * Math.log(entry), 0),
  text: (matrix) => `(-log(det(${matrix})))`,
  negativeGradientText: (matrix) => `inv(${matrix})`,
});

/** trace M⁻¹. */
export const traceOfInverse: JointFunction = spectralFunction({
  phi: (lambda) => ({ value: 1 / lambda, first: -1 / lambda ** 2, second: 2 / lambda ** 3 }),
  fromDiagonals: (_, ofInverse) => ofInverse.reduce((a, b) => a + b),
  text: (matrix) => `trace(inv(${matrix}))`,
  negativeGradientText: (matrix) => `inv(${matrix}) ^ 2`,
});
