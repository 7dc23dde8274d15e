/**
 * Finds a large non-negative diagonal D such that Q − D stays positive definite. Callers split x'Dx
 * off a quadratic, to strengthen its relaxation. Any such D is valid, so the numbers here only
 * steer.
 *
 * The method maximises Σ weight·d + μ·log det(Q − D) by coordinate ascent, while the barrier
 * parameter μ falls (Dong, 2016). Each step keeps Q − D well inside the cone, and makes a rank-one
 * update of its inverse (Sherman and Morrison).
 */
import type { Task } from "../../base/task.ts";
import { needsPauses } from "./cholesky.ts";
import { gather, sweepOne, triangle } from "./triangle.ts";
import { addScaled } from "./vectors.ts";

/** The barrier parameter is multiplied by this factor for each sweep over the entries. */
const BARRIER_DECAY = 0.7;
/** The sweeps end when the barrier parameter has fallen to this fraction of its initial value. */
const FINAL_BARRIER = 0.01;
/** Q counts as singular if a pivot falls below this fraction of its diagonal entry. */
const MIN_RELATIVE_PIVOT = 1e-6;

/**
 * The entries of D, for the matrix Q stored row by row. Entries whose weight is 0 stay 0. Undefined
 * if Q is nearly singular.
 */
export function* largeDiagonal(
  matrix: Float64Array,
  weights: ArrayLike<number>,
): Task<Float64Array | undefined> {
  const n = weights.length;
  const inverse = yield* inverseOf(matrix, n);
  if (!inverse) return undefined;
  const inverseAt = (i: number): number => inverse[triangle(i) + i];
  const diagonal = new Float64Array(n);
  const column = new Float64Array(n);
  const chosen = Array.from(diagonal.keys()).filter((i) => weights[i] > 0);
  const initialBarrier = chosen.reduce((sum, i) => sum + weights[i] / inverseAt(i), 0) /
    chosen.length;
  for (let decay = BARRIER_DECAY; decay > FINAL_BARRIER; decay *= BARRIER_DECAY) {
    for (const i of chosen) {
      const inverseEntry = inverseAt(i);
      // Entry i of D can grow by 1 / inverseEntry before Q − D is singular. One step uses at most
      // half of that slack, so that it leaves some for the other entries.
      const slack = Math.max(decay * initialBarrier / weights[i], 0.5 / inverseEntry);
      const step = Math.max(1 / inverseEntry - slack, -diagonal[i]);
      const factor = step / (1 - step * inverseEntry);
      if (step === 0) continue;
      diagonal[i] += step;
      gather(inverse, n, i, column);
      for (let a = 0; a < n; a++) {
        addScaled(inverse, triangle(a), column, a + 1, factor * column[a]);
      }
    }
    yield;
  }
  return diagonal;
}

/** The inverse of a positive definite matrix, as a packed triangle. */
function* inverseOf(matrix: Float64Array, n: number): Task<Float64Array | undefined> {
  const swept = new Float64Array(triangle(n));
  for (let i = 0; i < n; i++) addScaled(swept, triangle(i), matrix.subarray(i * n), i + 1, -1);
  // Sweeping every index of −Q leaves the inverse of Q.
  const column = new Float64Array(n);
  for (let k = 0; k < n; k++) {
    gather(swept, n, k, column);
    if (!(-column[k] > MIN_RELATIVE_PIVOT * matrix[k * n + k])) return undefined;
    sweepOne(swept, n, k, column, 1);
    if (needsPauses(n)) yield;
  }
  return swept;
}
