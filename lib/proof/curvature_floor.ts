/**
 * Proves a quadratic strongly convex, so that a certificate can charge a small reduced cost s as
 * s²/2D, even if its variable is unbounded.
 *
 * Claim: for the Hessian H and the diagonal D that is returned, H − D is positive semidefinite.
 *
 * Argument: D is λ·diag(H), where λ exceeds the backward error of a Cholesky factorisation of this
 * order. If that of H − 2D succeeds in floating point, then H − 2D + E is semidefinite for an error
 * E that D outweighs, and so H − D is too (Rump, 2006).
 */
import { type Task, WORK_PER_PAUSE } from "../base/task.ts";
import { DISCARD_MARGIN } from "../base/tolerances.ts";

/**
 * The entries of D, from the lower triangle of a semidefinite matrix of order `n`, stored row by
 * row. A variable whose diagonal entry is 0 gets 0. Undefined if the matrix of the other variables
 * is singular, or too near that to tell.
 */
export function* curvatureFloor(hessian: Float64Array, n: number): Task<Float64Array | undefined> {
  const nonlinear: number[] = [];
  for (let j = 0; j < n; j++) if (hessian[j * n + j] > 0) nonlinear.push(j);
  const lambda = DISCARD_MARGIN * (nonlinear.length + 100) ** 2 / 100;
  // The Cholesky factor is packed by rows. Below, `row` and `other` are the offsets of rows a and
  // b.
  const factor = new Float64Array(nonlinear.length * (nonlinear.length + 1) / 2);
  const floor = new Float64Array(n);
  for (let a = 0, row = 0, work = 0; a < nonlinear.length; row += ++a) {
    floor[nonlinear[a]] = lambda * hessian[nonlinear[a] * (n + 1)];
    for (let b = 0, other = 0; b <= a; other += ++b) {
      let remainder = hessian[nonlinear[a] * n + nonlinear[b]];
      for (let k = 0; k < b; k++) remainder -= factor[row + k] * factor[other + k];
      factor[row + b] = b < a
        ? remainder / factor[other + b]
        : Math.sqrt(remainder - 2 * floor[nonlinear[a]]);
    }
    if (!(factor[row + a] > 0)) return undefined;
    work += a * a;
    if (work < WORK_PER_PAUSE) continue;
    work = 0;
    yield;
  }
  return floor;
}
