/**
 * A large diagonal D that leaves Q − D definite. It maximises Σ w·d + μ·log det(Q − D) one entry at a
 * time, as μ falls (Dong, 2016). Each step keeps Q − D well inside the cone, and updates its inverse.
 */
import type { Task } from "../../base/task.ts";
import { pivotOn } from "./pivot.ts";

/** μ falls by this factor with each sweep, to this share of its start. */
const SHRINK = 0.7;
const LAST_BARRIER = 0.01;
/** A pivot below this share of its diagonal entry leaves too few digits. */
const LEAST_PIVOT_SHARE = 1e-6;

/** Entries whose weight is 0 stay 0. Nothing if Q is all but singular. */
export function* largeDiagonal(
  matrix: Float64Array,
  weights: ArrayLike<number>,
): Task<Float64Array | undefined> {
  const n = weights.length;
  const inverse = yield* inverseOf(matrix, n);
  if (!inverse) return undefined;
  const diagonal = new Float64Array(n);
  const column = new Float64Array(n);
  const chosen = Array.from(diagonal.keys()).filter((i) => weights[i] > 0);
  const first = chosen.reduce((sum, i) => sum + weights[i] / inverse[i * (n + 1)], 0) /
    chosen.length;
  for (let share = SHRINK; share > LAST_BARRIER; share *= SHRINK) {
    for (const i of chosen) {
      const own = inverse[i * (n + 1)];
      // The room that is left in this entry shrinks by no more than half, lest it crowd out the others.
      const room = Math.max(share * first / weights[i], 0.5 / own);
      const move = Math.max(1 / own - room, -diagonal[i]);
      const factor = move / (1 - move * own);
      if (move === 0) continue;
      diagonal[i] += move;
      for (let j = 0; j < n; j++) column[j] = inverse[j < i ? i * n + j : j * n + i];
      for (let a = 0; a < n; a++) {
        const scaled = factor * column[a];
        for (let b = 0, at = a * n; b <= a; b++) inverse[at + b] += scaled * column[b];
      }
    }
    yield;
  }
  return diagonal;
}

/** By Gauss–Jordan elimination. */
function* inverseOf(matrix: Float64Array, n: number): Task<Float64Array | undefined> {
  const work = matrix.slice();
  for (let k = 0; k < n; k++) {
    if (!(work[k * n + k] > LEAST_PIVOT_SHARE * matrix[k * n + k])) return undefined;
    pivotOn(work, n, k);
    if (n > 128) yield;
  }
  return work;
}
