/**
 * Prepares a positive definite quadratic for sphere decoding (`search/dense/enumeration.ts`). It
 * writes the quadratic as min + Σ w[k]·(x[k] − centre[k])², where each centre depends only on the
 * variables before k. That is an LDL' factorisation, ordered so that the first levels of the search
 * have few values to try (Buchheim, Caprara and Lodi, 2012).
 */
import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import { gather, sweepOne, triangle } from "../../algebra/dense/triangle.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { REFINEMENT_STEPS } from "../../base/budgets.ts";
import { done, STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { CERTIFICATE_MARGIN, EVALUATION_ERROR } from "../../base/tolerances.ts";
import { ceilIn, floorIn, nearestIn } from "../../problem/domain.ts";
import { type Problem, unfixedVariables } from "../../problem/problem.ts";
import type { QuadraticModel } from "./quadratic_model.ts";

/**
 * A positive definite quadratic in n variables, which are fixed in one order, one at each level.
 * With the levels before k fixed, the unconstrained minimiser of level k, its centre, is
 * `minimiser[k] + Σ sensitivities[i·n + k]·offset[i]`, where offset[i] is the distance of level i
 * from its own centre. Fixing level k at a distance d from its centre adds `weights[k]·d²`.
 */
export interface Ellipsoid {
  /** The variable of each level. */
  readonly order: Int32Array;
  readonly minimiser: Float64Array;
  readonly sensitivities: Float64Array;
  readonly weights: Float64Array;
  /** A lower bound on the unconstrained minimum. */
  readonly minimum: number;
  /**
   * Computes the variables that are functions of those in `order`. Returns false if one leaves its
   * bounds.
   */
  complete(point: Float64Array): boolean;
  /**
   * Computes an n × n table whose row k has a weight d for each later level. With the levels up to
   * k fixed, the later ones add at least Σ d·(distance from their centre to their nearest value)².
   */
  diagonals(): Task<Float64Array>;
}

/**
 * Returns undefined unless the problem has no rows, or only the equations that express its
 * variables in a reduced lattice basis.
 */
export function ellipsoidOf(problem: Problem, model: QuadraticModel): Task<Ellipsoid | undefined> {
  if (!problem.rows.length) return buildEllipsoid(problem, model, unfixedVariables(problem));
  return problem.derivation === "basis" ? ellipsoidInBasis(problem, model) : done(undefined);
}

/**
 * Enumerates the coordinates of a reduced basis. Each row defines its first variable, which has the
 * coefficient 1, by those coordinates. The enumeration cannot see that variable's bounds, so it is
 * used only if they lie well away from the minimiser.
 */
function* ellipsoidInBasis(problem: Problem, model: QuadraticModel): Task<Ellipsoid | undefined> {
  const { rows, firstDerived, lower, upper, domains } = problem;
  const free = unfixedVariables(problem);
  const linked = new Set(rows.map(({ ids }) => ids[0]));
  if (rows.some(({ ids }) => !(ids[1] >= firstDerived))) {
    return undefined;
  }
  const ellipsoid = yield* buildEllipsoid(problem, model, free.filter((j) => !linked.has(j)));
  if (!ellipsoid) return undefined;
  const valueIn = ({ ids, coefficients, lower }: LinearRow, point: Float64Array): number =>
    ids.reduce((value, j, k) => k ? value - coefficients[k] * point[j] : value, lower);
  const centre = lower.slice();
  ellipsoid.order.forEach((j, k) => centre[j] = ellipsoid.minimiser[k]);
  const isWide = rows.every((row) => {
    const value = valueIn(row, centre);
    const margin = Math.hypot(...row.coefficients.slice(1));
    return value - margin >= lower[row.ids[0]] && value + margin <= upper[row.ids[0]];
  });
  const complete = (point: Float64Array) =>
    rows.every((row) => {
      const [j] = row.ids;
      point[j] = nearestIn(domains[j], valueIn(row, point));
      return point[j] >= lower[j] && point[j] <= upper[j];
    });
  return isWide ? { ...ellipsoid, complete } : undefined;
}

/** Past this condition number, the weights have too few correct digits to prune by. */
const MAX_CONDITION = 1e8;

/**
 * Returns undefined if the quadratic is nearly singular, or its minimiser lies well outside the
 * bounds.
 */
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
    if (!(inverse(a, a) * MAX_CONDITION > diagonal[a])) return undefined;
    sweep(a);
    if (a % STEPS_PER_PAUSE === 0) yield;
  }
  const condition = diagonal.reduce((sum, entry, a) => sum - entry * inverse(a, a), 0);
  if (!(condition < MAX_CONDITION)) return undefined;

  // One Newton step finds the minimiser, and two more refine it.
  const x = lower.map((low, j) => low === upper[j] ? low : 0);
  for (let pass = 0; pass < REFINEMENT_STEPS; pass++) {
    model.moveTo(x);
    free.forEach((i, a) => free.forEach((j, b) => x[i] += inverse(a, b) * model.gradient[j]));
  }
  model.moveTo(x);
  const isNearBox = free.every((j) => {
    const overhang = problem.settings.relaxations.ellipsoidOverhang * (upper[j] - lower[j]);
    return x[j] >= lower[j] - overhang && x[j] <= upper[j] + overhang;
  });
  if (!isNearBox) return undefined;

  // The next level is the variable that the others can least compensate for, in units of the
  // spacing of its values. Sweeping it back out leaves the inverse over the remaining variables.
  const spacings = free.map((j) => {
    const near = nearestIn(domains[j], x[j]);
    const sides = [ceilIn(domains[j], near, true) - near, near - floorIn(domains[j], near, true)];
    return sides.every(Number.isFinite) ? (sides[0] + sides[1]) / 2 : Math.min(...sides);
  });
  const unordered = Array.from(free.keys());
  const chosen: number[] = [];
  const columns: Float64Array[] = [];
  const weights = new Float64Array(n);
  while (unordered.length) {
    const mobility = (a: number) => -inverse(a, a) / spacings[a] ** 2;
    const pick = unordered.reduce((best, a) => mobility(a) < mobility(best) ? a : best);
    const pivot = inverse(pick, pick);
    unordered.splice(unordered.indexOf(pick), 1);
    weights[chosen.length] = -(1 - EVALUATION_ERROR * condition) / (2 * pivot);
    chosen.push(pick);
    columns.push(sweep(pick).map((entry) => entry / pivot));
    if (chosen.length % STEPS_PER_PAUSE === 0) yield;
  }
  const sensitivities = new Float64Array(n * n);
  chosen.forEach((a, k) =>
    columns.slice(0, k).forEach((column, i) => sensitivities[i * n + k] = column[a])
  );
  const order = Int32Array.from(chosen, (a) => free[a]);
  // A minimiser far from 0 is known only to its last digit, which puts an error in every distance.
  const drift = free.reduce((sum, j, a) => sum + diagonal[a] * spacings[a] * Math.abs(x[j]), 0);
  const minimum = model.value - CERTIFICATE_MARGIN * (model.magnitude + drift);
  return {
    order,
    minimiser: Float64Array.from(order, (j) => x[j]),
    sensitivities,
    weights,
    minimum,
    complete: () => true,
    *diagonals() {
      const table = new Float64Array(n * n);
      for (let k = 0; k < n - 1; k++) {
        const later = order.subarray(k + 1);
        const halfHessian = new Float64Array(later.length ** 2);
        later.forEach((i, a) =>
          later.forEach((j, b) => {
            halfHessian[a * later.length + b] = model.hessian[i * model.size + j] / 2;
          })
        );
        const importance = chosen.slice(k + 1).map((a) => spacings[a] ** 2);
        table.set((yield* largeDiagonal(halfHessian, importance)) ?? [], k * n + k + 1);
      }
      return table;
    },
  };
}
