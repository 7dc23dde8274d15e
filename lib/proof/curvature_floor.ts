/**
 * A diagonal D that a Hessian H is proven to exceed, so that a certificate can charge a small slope
 * s as s²/2D, whatever the variable's range. If the Cholesky factorisation of H − 2λ·diag(H) goes
 * through, and λ is above that factorisation's backward error, H − λ·diag(H) is semidefinite (Rump, 2006).
 */
import { type Task, WORK_PER_PAUSE } from "../base/task.ts";
import { DISCARD_MARGIN } from "../base/tolerances.ts";

/**
 * Reads the lower triangle of a semidefinite matrix of order `n`. A variable with no curvature of its
 * own gets 0. Nothing if the others' matrix is singular, or too near it to tell.
 */
export function* curvatureFloor(hessian: Float64Array, n: number): Task<Float64Array | undefined> {
  const nonlinear: number[] = [];
  for (let j = 0; j < n; j++) if (hessian[j * n + j] > 0) nonlinear.push(j);
  const share = DISCARD_MARGIN * (nonlinear.length + 100) ** 2 / 100;
  const factor = new Float64Array(nonlinear.length * (nonlinear.length + 1) / 2);
  const floor = new Float64Array(n);
  for (let a = 0, row = 0, work = 0; a < nonlinear.length; row += ++a) {
    floor[nonlinear[a]] = share * hessian[nonlinear[a] * (n + 1)];
    for (let b = 0, other = 0; b <= a; other += ++b) {
      let left = hessian[nonlinear[a] * n + nonlinear[b]];
      for (let k = 0; k < b; k++) left -= factor[row + k] * factor[other + k];
      factor[row + b] = b < a
        ? left / factor[other + b]
        : Math.sqrt(left - 2 * floor[nonlinear[a]]);
    }
    if (!(factor[row + a] > 0)) return undefined;
    if ((work += a * a) < WORK_PER_PAUSE) continue;
    work = 0;
    yield;
  }
  return floor;
}
