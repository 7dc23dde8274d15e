import type { Task } from "../expr/task.ts";
import { ceilIn, floorIn, nearestIn } from "../problem/domain.ts";
import { freeVariables, type Problem } from "../problem/problem.ts";
import type { QuadraticModel } from "./quadratic_model.ts";

/**
 * A definite quadratic in a fixed order of blocking. With the variables before level k blocked,
 * the free minimum in variable `order[k]` lies at `minimiser[k] + Σ pulls[k][i] * miss[i]`, where
 * `miss[i]` is how far level i was blocked from its own such centre. Missing it by d adds
 * `weights[k] * d^2`. (Buchheim, Caprara and Lodi, 2010.)
 */
export interface Ellipsoid {
  readonly order: Int32Array;
  readonly minimiser: Float64Array;
  readonly pulls: Float64Array;
  readonly weights: Float64Array;
  /** At most the free minimum. */
  readonly floor: number;
}

/** Past this condition number, the weights cannot be trusted. */
const WORST_CONDITION = 1e8;

/** Nothing, if the quadratic is nearly singular or its free minimum lies outside the bounds. */
export function* buildEllipsoid(
  problem: Problem,
  model: QuadraticModel,
): Task<Ellipsoid | undefined> {
  const { lower, upper, domains } = problem;
  const free = freeVariables(problem);
  const n = free.length;
  const inverse = new Float64Array(n * n);
  free.forEach((i, a) =>
    free.forEach((j, b) => inverse[a * n + b] = model.hessian[i * model.size + j])
  );
  const diagonal = free.map((_, a) => inverse[a * n + a]);
  for (let a = 0; a < n; a++) {
    if (!(inverse[a * n + a] * WORST_CONDITION > diagonal[a])) return undefined;
    eliminate(inverse, n, a);
    if (n > 64) yield;
  }
  const condition = diagonal.reduce((sum, entry, a) => sum - entry * inverse[a * n + a], 0);
  if (!(condition < WORST_CONDITION)) return undefined;

  const x = lower.map((low, j) => low === upper[j] ? low : 0);
  for (let pass = 0; pass < 3; pass++) {
    model.moveTo(x);
    free.forEach((i, a) => free.forEach((j, b) => x[i] += inverse[a * n + b] * model.gradient[j]));
  }
  model.moveTo(x);
  if (
    free.some((j) =>
      !(x[j] >= lower[j] - 0.1 * (upper[j] - lower[j]) &&
        x[j] <= upper[j] + 0.1 * (upper[j] - lower[j]))
    )
  ) {
    return undefined;
  }

  // First comes the variable that the others can make up for least, in units of its own steps.
  const steps = free.map((j) => {
    const near = nearestIn(domains[j], x[j]);
    const sides = [ceilIn(domains[j], near, true) - near, near - floorIn(domains[j], near, true)];
    return sides.every(Number.isFinite) ? (sides[0] + sides[1]) / 2 : Math.min(...sides);
  });
  const open = Array.from(free.keys());
  const chosen: number[] = [];
  const columns: Float64Array[] = [];
  const weights = new Float64Array(n);
  while (open.length) {
    const give = (a: number) => -inverse[a * n + a] / steps[a] ** 2;
    const pick = open.reduce((best, a) => give(a) < give(best) ? a : best);
    const pivot = inverse[pick * n + pick];
    open.splice(open.indexOf(pick), 1);
    weights[chosen.push(pick) - 1] = -(1 - 1e-15 * condition) / (2 * pivot);
    columns.push(inverse.slice(pick * n, pick * n + n).map((entry) => entry / pivot));
    eliminate(inverse, n, pick);
    if (n > 64) yield;
  }
  const pulls = new Float64Array(n * n);
  chosen.forEach((a, k) =>
    columns.slice(0, k).forEach((column, i) => pulls[k * n + i] = column[a])
  );
  const order = Int32Array.from(chosen, (a) => free[a]);
  // A minimiser far from 0 is known only to its last digit, which tilts every distance a little.
  const tilt = free.reduce((sum, j, a) => sum + diagonal[a] * steps[a] * Math.abs(x[j]), 0);
  const floor = model.value - 4e-15 * (model.magnitude + tilt);
  return { order, minimiser: Float64Array.from(order, (j) => x[j]), pulls, weights, floor };
}

/** The symmetric sweep on one pivot. Sweeping all gives the negative of the inverse. */
function eliminate(matrix: Float64Array, n: number, k: number): void {
  const pivot = matrix[k * n + k];
  for (let i = 0; i < n; i++) {
    if (i === k) continue;
    const factor = matrix[i * n + k] / pivot;
    for (let j = 0; j < n; j++) matrix[i * n + j] -= factor * matrix[k * n + j];
    matrix[i * n + k] = factor;
  }
  for (let j = 0; j < n; j++) matrix[k * n + j] /= pivot;
  matrix[k * n + k] = -1 / pivot;
}
