/**
 * Lattice basis reduction (Lenstra, Lenstra and Lovász, 1982), with the Gram–Schmidt process in
 * floating point (Schnorr and Euchner, 1994).
 *
 * The change of basis is kept in exact integers, so it is unimodular whatever the rounding does.
 * Rounding can only make the reduced vectors longer.
 */
import { addMultiple, dotProduct } from "../../algebra/dense/vectors.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";

/** The factor δ in Lovász's condition. Nearer to 1 gives shorter vectors, for more swaps. */
const LOVASZ_DELTA = 0.99;
/**
 * The entries of the change of basis stay below this, so that doubles hold all their updates
 * exactly.
 */
const MAX_ENTRY = 2 ** 40;
/**
 * The reduction of n vectors gives up after this many steps times n², since rounding can make it
 * cycle.
 */
const STEPS_PER_ENTRY = 200;

/**
 * Overwrites the vectors with a reduced basis of their lattice, and returns the change of basis:
 * its row k has the integer multiples of the given vectors that make the k-th reduced one.
 * Undefined if the numbers grow too large, or the steps run out.
 */
export function* reduceBasis(vectors: Float64Array[]): Task<Float64Array[] | undefined> {
  const n = vectors.length;
  const change = vectors.map((_, k) => new Float64Array(n).fill(1, k, k + 1));
  const orthogonal = vectors.map((vector) => vector.slice());
  const squaredLengths = new Float64Array(n);
  const mu = new Float64Array(n);
  for (let k = 0, steps = 0; k < n; steps++) {
    if (steps > STEPS_PER_ENTRY * n * n) return undefined;
    if ((steps + 1) % STEPS_PER_PAUSE === 0) yield;
    // Size reduction of vector k.
    let largest = 0;
    for (let i = k - 1; i >= 0; i--) {
      const multiple = Math.round(dotProduct(vectors[k], orthogonal[i]) / squaredLengths[i]);
      if (multiple === 0) continue;
      addMultiple(vectors[k], vectors[i], -multiple);
      addMultiple(change[k], change[i], -multiple);
      if (!change[k].every((entry) => Math.abs(entry) < MAX_ENTRY)) return undefined;
      largest = Math.max(largest, Math.abs(multiple));
    }
    // A large multiple has cost the others their accuracy, so the size reduction is repeated.
    if (largest > Math.sqrt(MAX_ENTRY)) continue;
    orthogonal[k].set(vectors[k]);
    for (let i = 0; i < k; i++) {
      mu[i] = dotProduct(orthogonal[k], orthogonal[i]) / squaredLengths[i];
      addMultiple(orthogonal[k], orthogonal[i], -mu[i]);
    }
    squaredLengths[k] = dotProduct(orthogonal[k], orthogonal[k]);
    if (k === 0 || squaredLengths[k] >= (LOVASZ_DELTA - mu[k - 1] ** 2) * squaredLengths[k - 1]) {
      k++;
    } else {
      swapWithPrevious(vectors, k);
      swapWithPrevious(change, k);
      k--;
    }
  }
  return change;
}

function swapWithPrevious(list: Float64Array[], k: number): void {
  const previous = list[k - 1];
  list[k - 1] = list[k];
  list[k] = previous;
}

/** The modified Gram–Schmidt process, in place and without normalising. Returns its argument. */
export function orthogonalise(vectors: Float64Array[]): Float64Array[] {
  vectors.forEach((axis, k) => {
    const squaredLength = dotProduct(axis, axis);
    for (let i = k + 1; i < vectors.length && squaredLength > 0; i++) {
      addMultiple(vectors[i], axis, -dotProduct(vectors[i], axis) / squaredLength);
    }
  });
  return vectors;
}
