/**
 * Suggests what to add to the diagonal of a quadratic that rounded data made slightly indefinite.
 * This is advice: the prover checks that the sum is semidefinite, and takes all that was added
 * back out of every bound.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { dotOf } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import type { Box } from "./graph.ts";

/** How far a diagonal may be lifted, relative to itself, for each variable of the quadratic. */
const LIFT_PER_VARIABLE = 1e-5;
/** The same where the model would else be refused, and the most in all. */
const COARSE_LIFT_PER_VARIABLE = 2e-3;
const MOST_COARSE_LIFT = 0.1;
/** The first lift tried is this many times the least that could do: if it is slight, and otherwise. */
const LIFT_MARGIN = 12;
const NARROW_MARGIN = 2;
/** Lifting takes dense factors, which a larger sparse quadratic does not get. */
export const LARGEST_LIFTED = 1000;
/** A variable is at an end of its range within this share of its width. */
const AT_END = 1e-7;
/** The lift on a variable inside its range, beside that on one at an end, in the order tried. */
const INNER_SHARES = [0, 1e-3, 1];
/** Near a point, no diagonal entry grows by more than this share of itself. */
const MOST_GROWTH = 10;
const SWEEPS = 30;

/** A symmetric matrix whose first rows are those of some variables. It bends down along `downhill`. */
export interface Indefinite {
  readonly matrix: Float64Array;
  readonly variables: readonly number[];
  readonly downhill: Float64Array;
}

export interface Lifter {
  /** An amount for each row. */
  amounts(indefinite: Indefinite): Task<Float64Array | undefined>;
  /** The point at which a root should lose least. */
  readonly focus?: ArrayLike<number>;
}

/** Lifts each variable that has bounds by the same share of its diagonal entry. */
export function evenLifter({ lower, upper }: Box, isCoarse = false): Lifter {
  return {
    amounts(indefinite) {
      const { matrix, variables, downhill } = indefinite;
      const shares = downhill.map((_, k) => {
        const isBounded = Number.isFinite(upper[variables[k]] - lower[variables[k]]);
        return isBounded ? Math.max(0, matrix[k * downhill.length + k]) : 0;
      });
      const most = isCoarse
        ? Math.min(COARSE_LIFT_PER_VARIABLE * variables.length, MOST_COARSE_LIFT)
        : LIFT_PER_VARIABLE * variables.length;
      return multipleOfShares(indefinite, shares, isCoarse ? NARROW_MARGIN : LIFT_MARGIN, most);
    },
  };
}

/** Lifts the variables that `x` has at an end of their ranges, if that will do. Secants are exact there. */
export function lifterAt(x: ArrayLike<number>, { lower, upper }: Box): Lifter {
  return {
    focus: x,
    *amounts(indefinite) {
      const { matrix, variables, downhill } = indefinite;
      const order = downhill.length;
      for (const inner of INNER_SHARES) {
        const shares = new Float64Array(order);
        let most = Infinity;
        variables.forEach((j, k) => {
          const width = upper[j] - lower[j];
          const isAtEnd = Math.min(x[j] - lower[j], upper[j] - x[j]) <= AT_END * width;
          if (!(width < Infinity && matrix[k * order + k] > 0)) return;
          // A narrow range loses less to the same lift.
          shares[k] = (isAtEnd ? 1 : inner) / width;
          most = Math.min(most, MOST_GROWTH * matrix[k * order + k] / shares[k]);
        });
        const limit = inner === 1 ? Infinity : most;
        const amounts = yield* multipleOfShares(indefinite, shares, NARROW_MARGIN, limit);
        if (amounts) return amounts;
      }
      return undefined;
    },
  };
}

export function withDiagonal(matrix: Float64Array, amounts: Float64Array): Float64Array {
  const lifted = matrix.slice();
  amounts.forEach((amount, k) => lifted[k * amounts.length + k] += amount);
  return lifted;
}

/** A multiple of the shares, up to `most`, that makes the matrix semidefinite. */
function* multipleOfShares(
  { matrix, downhill: first }: Indefinite,
  shares: Float64Array,
  margin: number,
  most: number,
): Task<Float64Array | undefined> {
  for (let downhill = first, multiple = 0; multiple < most;) {
    // The failed direction shows the least lift that could do, and a few times that usually does.
    const least = -bendAlong(matrix, downhill) /
      downhill.reduce((sum, entry, k) => sum + shares[k] * entry ** 2, 0);
    if (!(Math.abs(least) <= most && Math.abs(least) < Infinity)) break;
    multiple = Math.min(Math.max(2 * multiple, margin * Math.abs(least), Number.EPSILON), most);
    const amounts = shares.map((share) => multiple * share);
    const factor = yield* factorSemidefinite(withDiagonal(matrix, amounts), shares.length);
    if (!factor.downhill) return amounts;
    downhill = factor.downhill;
  }
  return undefined;
}

function bendAlong(matrix: Float64Array, direction: Float64Array): number {
  const n = direction.length;
  return direction.reduce(
    (sum, entry, i) =>
      entry ? sum + entry * dotOf(matrix.subarray(i * n, i * n + n), direction) : sum,
    0,
  );
}

/** Weights y ≥ 0 with which every variable is well correlated: about those of the least variance. */
export function centralDirection(matrix: Float64Array, order: number): Float64Array {
  const y = new Float64Array(order);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (let k = 0; k < order; k++) {
      const row = matrix.subarray(k * order, k * order + order);
      if (row[k] > 0) y[k] = Math.max(0, y[k] + (Math.sqrt(row[k]) - dotOf(row, y)) / row[k]);
    }
  }
  return y;
}
