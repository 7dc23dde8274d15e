/**
 * Suggests a diagonal perturbation, or "lift", that makes a quadratic's matrix positive semidefinite
 * when rounded data have left it slightly indefinite. On a bounded variable, the added square can
 * be taken back out by its secant, as in αBB (Adjiman, Dallwig, Floudas and Neumaier, 1998).
 *
 * No verdict rests on this file. The convexity prover checks that the perturbed matrix is
 * semidefinite, and subtracts all that was added from every bound.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { MAX_SLOW_PASSES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { AT_BOUND } from "../../base/tolerances.ts";
import type { Box } from "./graph.ts";

/** A slight lift raises a diagonal entry by at most this share of itself, times the variable count. */
const SLIGHT_LIFT_PER_VARIABLE = 1e-5;
/** A coarse lift, the last resort before a model is refused, has this share per variable instead. */
const COARSE_LIFT_PER_VARIABLE = 2e-3;
/** A coarse lift raises a diagonal entry by at most this share of itself, whatever the count. */
const MAX_COARSE_LIFT = 0.1;
/** A slight lift costs the bound little, so it starts at this multiple of the least that could do. */
const SLIGHT_MARGIN = 12;
/** Every other lift starts at this multiple of the least that could do. */
const TIGHT_MARGIN = 2;
/** Quadratics in more variables than this are not lifted, since each trial is a dense factorisation. */
export const MAX_LIFTED_VARIABLES = 1000;
/** The lift of an interior variable as a share of that of one at a bound, in the order tried. */
const INTERIOR_SHARES = [0, 1e-3, 1];
/** While variables at bounds take most of a lift, no diagonal entry grows by more than this multiple. */
const MAX_GROWTH = 10;

/** A square symmetric matrix that is not positive semidefinite. */
export interface Indefinite {
  readonly matrix: Float64Array;
  /** The variable of each row. A last row for the constant 1 may follow them. */
  readonly variables: readonly number[];
  /** A direction of negative curvature. */
  readonly negativeDirection: Float64Array;
}

/** A strategy for choosing the perturbation. */
export interface Lifter {
  /** What to add to each diagonal entry, or undefined if no allowed lift will do. */
  amounts(indefinite: Indefinite): Task<Float64Array | undefined>;
  /** The point at which the bound on the square root of a lifted quadratic should be tightest. */
  readonly focus?: ArrayLike<number>;
}

/** Raises the diagonal entry of each bounded variable by the same share of itself. */
export function uniformLifter({ lower, upper }: Box, isCoarse = false): Lifter {
  return {
    amounts(indefinite) {
      const { matrix, variables, negativeDirection } = indefinite;
      const order = negativeDirection.length;
      const pattern = negativeDirection.map((_, k) => {
        const isBounded = Number.isFinite(upper[variables[k]] - lower[variables[k]]);
        return isBounded ? Math.max(0, matrix[k * order + k]) : 0;
      });
      const maxMultiple = isCoarse
        ? Math.min(COARSE_LIFT_PER_VARIABLE * variables.length, MAX_COARSE_LIFT)
        : SLIGHT_LIFT_PER_VARIABLE * variables.length;
      const margin = isCoarse ? TIGHT_MARGIN : SLIGHT_MARGIN;
      return sufficientMultiple(indefinite, pattern, margin, maxMultiple);
    },
  };
}

/** Prefers to lift the variables that `x` has at a bound, since their secants are exact at `x`. */
export function lifterAt(x: ArrayLike<number>, { lower, upper }: Box): Lifter {
  return {
    focus: x,
    *amounts(indefinite) {
      const { matrix, variables, negativeDirection } = indefinite;
      const order = negativeDirection.length;
      for (const interiorShare of INTERIOR_SHARES) {
        const pattern = new Float64Array(order);
        let maxMultiple = Infinity;
        variables.forEach((j, k) => {
          const width = upper[j] - lower[j];
          const diagonal = matrix[k * order + k];
          if (!(width < Infinity && diagonal > 0)) return;
          const isAtBound = Math.min(x[j] - lower[j], upper[j] - x[j]) <= AT_BOUND * width;
          // The secant of a narrow range loses less, so that variable takes more of the lift.
          pattern[k] = (isAtBound ? 1 : interiorShare) / width;
          maxMultiple = Math.min(maxMultiple, MAX_GROWTH * diagonal / pattern[k]);
        });
        // The last trial, which treats all variables alike, has no limit.
        if (interiorShare === 1) maxMultiple = Infinity;
        const amounts = yield* sufficientMultiple(indefinite, pattern, TIGHT_MARGIN, maxMultiple);
        if (amounts) return amounts;
      }
      return undefined;
    },
  };
}

/** A copy of a square matrix with `amounts` added to its diagonal. */
export function withDiagonal(matrix: Float64Array, amounts: Float64Array): Float64Array {
  const lifted = matrix.slice();
  amounts.forEach((amount, k) => lifted[k * amounts.length + k] += amount);
  return lifted;
}

/** A multiple of the diagonal `pattern`, up to `maxMultiple`, that makes the matrix semidefinite. */
function* sufficientMultiple(
  indefinite: Indefinite,
  pattern: Float64Array,
  margin: number,
  maxMultiple: number,
): Task<Float64Array | undefined> {
  const { matrix } = indefinite;
  let direction = indefinite.negativeDirection;
  let multiple = 0;
  while (multiple < maxMultiple) {
    // No less than this can cancel the negative curvature along the direction that failed last.
    const needed = Math.abs(
      quadraticValue(matrix, direction) /
        direction.reduce((sum, entry, k) => sum + pattern[k] * entry ** 2, 0),
    );
    if (!(needed <= maxMultiple && needed < Infinity)) break;
    multiple = Math.min(Math.max(2 * multiple, margin * needed, Number.EPSILON), maxMultiple);
    const amounts = pattern.map((entry) => multiple * entry);
    const factor = yield* factorSemidefinite(withDiagonal(matrix, amounts), pattern.length);
    if (!factor.downhill) return amounts;
    direction = factor.downhill;
  }
  return undefined;
}

/** d'·matrix·d. */
function quadraticValue(matrix: Float64Array, d: Float64Array): number {
  const n = d.length;
  return d.reduce(
    (sum, entry, i) => entry ? sum + entry * dotProduct(matrix.subarray(i * n, i * n + n), d) : sum,
    0,
  );
}

/**
 * For a covariance matrix Q with standard deviations σ: weights y ≥ 0 of a combination that is well
 * correlated with every variable. They roughly minimise y'Qy/2 − σ'y, by coordinate descent. The
 * tangent plane of √(x'Qx) at y is then a good lower bound over all x ≥ 0.
 */
export function centralDirection(matrix: Float64Array, order: number): Float64Array {
  const y = new Float64Array(order);
  for (let sweep = 0; sweep < MAX_SLOW_PASSES; sweep++) {
    for (let k = 0; k < order; k++) {
      const row = matrix.subarray(k * order, k * order + order);
      if (row[k] > 0) y[k] = Math.max(0, y[k] + (Math.sqrt(row[k]) - dotProduct(row, y)) / row[k]);
    }
  }
  return y;
}
