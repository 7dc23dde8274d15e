/**
 * Writes a definite quadratic as min + Σ w[k]·(x[k] − centre[k])², where each centre depends only on
 * the variables before it. That is an LDL' factorisation, in the order that makes early levels narrow.
 */
import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import { gather, sweepOne, triangle } from "../../algebra/dense/triangle.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { done, type Task } from "../../base/task.ts";
import { CERTIFICATE_MARGIN, EVALUATION_ERROR } from "../../base/tolerances.ts";
import { ceilIn, floorIn, nearestIn } from "../../problem/domain.ts";
import { freeVariables, type Problem } from "../../problem/problem.ts";
import type { QuadraticModel } from "./quadratic_model.ts";

/**
 * A definite quadratic whose variables are fixed in one order. With the variables before level k fixed,
 * the free minimum in variable `order[k]` lies at `minimiser[k] + Σ pulls[i][k] * miss[i]`, where
 * `miss[i]` is how far level i was fixed from its own such centre. Missing it by d adds
 * `weights[k] * d^2`. (Buchheim, Caprara and Lodi, 2010.)
 */
export interface Ellipsoid {
  readonly order: Int32Array;
  readonly minimiser: Float64Array;
  readonly pulls: Float64Array;
  readonly weights: Float64Array;
  /** At most the free minimum. */
  readonly floor: number;
  /** Fills in the variables that follow from those in `order`. False if one leaves its bounds. */
  complete(point: Float64Array): boolean;
  /**
   * Row k holds a weight d for each later level. With levels up to k fixed, the others add at least
   * Σ d·(distance from their free minimum to a value)².
   */
  diagonals(): Task<Float64Array>;
}

/** Nothing unless the quadratic is all that matters: there are no rows, or only the links to a basis, in a wide box. */
export function ellipsoidOf(problem: Problem, model: QuadraticModel): Task<Ellipsoid | undefined> {
  if (!problem.rows.length) return buildEllipsoid(problem, model, freeVariables(problem));
  return problem.derivation === "basis" ? ellipsoidInBasis(problem, model) : done(undefined);
}

function* ellipsoidInBasis(problem: Problem, model: QuadraticModel): Task<Ellipsoid | undefined> {
  const { rows, declaredCount, lower, upper, domains } = problem;
  const free = freeVariables(problem);
  const linked = new Set(rows.map(({ ids }) => ids[0]));
  if (rows.some(({ ids }) => !(ids[1] >= declaredCount))) {
    return undefined;
  }
  const ellipsoid = yield* buildEllipsoid(problem, model, free.filter((j) => !linked.has(j)));
  if (!ellipsoid) return undefined;
  const valueIn = ({ ids, coefficients, lower }: LinearRow, point: Float64Array) =>
    ids.reduce((value, j, k) => k ? value - coefficients[k] * point[j] : value, lower);
  const centre = lower.slice();
  ellipsoid.order.forEach((j, k) => centre[j] = ellipsoid.minimiser[k]);
  const isWide = rows.every((row) => {
    const value = valueIn(row, centre);
    const reach = Math.hypot(...row.coefficients.slice(1));
    return value - reach >= lower[row.ids[0]] && value + reach <= upper[row.ids[0]];
  });
  const complete = (point: Float64Array) =>
    rows.every((row) => {
      const [j] = row.ids;
      point[j] = nearestIn(domains[j], valueIn(row, point));
      return point[j] >= lower[j] && point[j] <= upper[j];
    });
  return isWide ? { ...ellipsoid, complete } : undefined;
}

/** Past this condition number, the weights cannot be trusted. */
const WORST_CONDITION = 1e8;

/** Nothing, if the quadratic is nearly singular or its free minimum lies outside the bounds. */
function* buildEllipsoid(
  problem: Problem,
  model: QuadraticModel,
  free: number[],
): Task<Ellipsoid | undefined> {
  const { lower, upper, domains } = problem;
  const n = free.length;
  // Sweeping every pivot leaves the negative of the inverse.
  const packed = new Float64Array(triangle(n));
  const inverse = (a: number, b: number) => packed[a < b ? triangle(b) + a : triangle(a) + b];
  const sweep = (a: number): Float64Array => {
    const column = new Float64Array(n);
    gather(packed, n, a, column);
    sweepOne(packed, n, a, column, 1);
    return column;
  };
  for (let a = 0, at = 0; a < n; a++) {
    for (let b = 0; b <= a; b++) packed[at++] = model.hessian[free[a] * model.size + free[b]];
  }
  const diagonal = free.map((_, a) => inverse(a, a));
  for (let a = 0; a < n; a++) {
    if (!(inverse(a, a) * WORST_CONDITION > diagonal[a])) return undefined;
    sweep(a);
    if (n > 64) yield;
  }
  const condition = diagonal.reduce((sum, entry, a) => sum - entry * inverse(a, a), 0);
  if (!(condition < WORST_CONDITION)) return undefined;

  const x = lower.map((low, j) => low === upper[j] ? low : 0);
  for (let pass = 0; pass < 3; pass++) {
    model.moveTo(x);
    free.forEach((i, a) => free.forEach((j, b) => x[i] += inverse(a, b) * model.gradient[j]));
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
    const give = (a: number) => -inverse(a, a) / steps[a] ** 2;
    const pick = open.reduce((best, a) => give(a) < give(best) ? a : best);
    const pivot = inverse(pick, pick);
    open.splice(open.indexOf(pick), 1);
    weights[chosen.push(pick) - 1] = -(1 - EVALUATION_ERROR * condition) / (2 * pivot);
    columns.push(sweep(pick).map((entry) => entry / pivot));
    if (n > 64) yield;
  }
  const pulls = new Float64Array(n * n);
  chosen.forEach((a, k) =>
    columns.slice(0, k).forEach((column, i) => pulls[i * n + k] = column[a])
  );
  const order = Int32Array.from(chosen, (a) => free[a]);
  // A minimiser far from 0 is known only to its last digit, which tilts every distance a little.
  const tilt = free.reduce((sum, j, a) => sum + diagonal[a] * steps[a] * Math.abs(x[j]), 0);
  const floor = model.value - CERTIFICATE_MARGIN * (model.magnitude + tilt);
  return {
    order,
    minimiser: Float64Array.from(order, (j) => x[j]),
    pulls,
    weights,
    floor,
    complete: () => true,
    *diagonals() {
      const table = new Float64Array(n * n);
      for (let k = 0; k < n - 1; k++) {
        const later = chosen.slice(k + 1);
        const size = n - k - 1;
        const half = new Float64Array(size * size).map((_, at) =>
          model.hessian[free[later[Math.floor(at / size)]] * model.size + free[later[at % size]]] /
          2
        );
        table.set(
          (yield* largeDiagonal(half, later.map((a) => steps[a] ** 2))) ?? [],
          k * n + k + 1,
        );
      }
      return table;
    },
  };
}
