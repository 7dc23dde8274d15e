/**
 * Lattice basis reduction (Lenstra, Lenstra and Lovász, 1982), in floating point. The change of basis
 * is exact, and is unimodular whatever the rounding does; only how short its vectors are can suffer.
 */
import { addMultiple, dotOf } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";

const LOVASZ = 0.99;
/** Entries stay below this, so that their products with multipliers are exact. */
const LARGEST_ENTRY = 2 ** 40;
const SWAPS_PER_ENTRY = 200;

/**
 * Row k of the result lists the multiples of the given vectors that make the k-th reduced one.
 * Nothing if the numbers grow too large. The vectors are overwritten by the reduced ones.
 */
export function* reduceBasis(vectors: Float64Array[]): Task<Float64Array[] | undefined> {
  const n = vectors.length;
  const change = vectors.map((_, k) => new Float64Array(n).fill(1, k, k + 1));
  const orthogonal = vectors.map((vector) => vector.slice());
  const lengths = new Float64Array(n);
  const shares = new Float64Array(n);
  for (let k = 0, steps = 0; k < n; steps++) {
    if (steps > SWAPS_PER_ENTRY * n * n) return undefined;
    if (steps % 64 === 63) yield;
    let largest = 0;
    for (let i = k - 1; i >= 0; i--) {
      const multiple = Math.round(dotOf(vectors[k], orthogonal[i]) / lengths[i]);
      if (multiple === 0) continue;
      addMultiple(vectors[k], vectors[i], -multiple);
      addMultiple(change[k], change[i], -multiple);
      if (!change[k].every((entry) => Math.abs(entry) < LARGEST_ENTRY)) return undefined;
      largest = Math.max(largest, Math.abs(multiple));
    }
    // A large multiple has lost digits of the others.
    if (largest > Math.sqrt(LARGEST_ENTRY)) continue;
    orthogonal[k].set(vectors[k]);
    for (let i = 0; i < k; i++) {
      shares[i] = dotOf(orthogonal[k], orthogonal[i]) / lengths[i];
      addMultiple(orthogonal[k], orthogonal[i], -shares[i]);
    }
    lengths[k] = dotOf(orthogonal[k], orthogonal[k]);
    if (k === 0 || lengths[k] >= (LOVASZ - shares[k - 1] ** 2) * lengths[k - 1]) k++;
    else {
      for (const list of [vectors, change]) [list[k - 1], list[k]] = [list[k], list[k - 1]];
      k--;
    }
  }
  return change;
}

/** Gram and Schmidt's process, in place. */
export function orthogonalise(vectors: Float64Array[]): Float64Array[] {
  vectors.forEach((axis, k) => {
    const length = dotOf(axis, axis);
    for (let i = k + 1; i < vectors.length && length > 0; i++) {
      addMultiple(vectors[i], axis, -dotOf(vectors[i], axis) / length);
    }
  });
  return vectors;
}
