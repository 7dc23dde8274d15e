/**
 * Chooses the eigenvalue below which a relaxation continues −log det M or trace M⁻¹ by a quadratic,
 * so that the function is finite for every M. `functions/spectral.ts` has the functions themselves.
 */
import { diagonalOf } from "../../algebra/dense/packed_symmetric.ts";
import { type Affine, largestCoefficient } from "./affine.ts";

/** The threshold, as a share of the scale of the matrix's smallest diagonal entry. */
const RELATIVE_THRESHOLD = 1e-7;

/**
 * A threshold that suits the scale of a matrix, given as its lower triangle. Any positive threshold
 * gives valid bounds, since the continuation underestimates the function.
 */
export function continuationThreshold(triangle: readonly Affine[]): number {
  const scales = diagonalOf(triangle).map((entry) =>
    largestCoefficient(entry) || Math.abs(entry.constant)
  );
  return RELATIVE_THRESHOLD * (Math.min(...scales) || 1);
}
