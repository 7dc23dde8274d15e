/**
 * Makes a quadratic in two-valued variables convex without changing its value at any feasible
 * point. For x in {a, b}, (x − a)·(x − b) is 0, and so is the square of a linear equation's
 * residual. Any multiples of these may be added. The best ones give the bound of the semidefinite
 * relaxation (Billionnet and Elloumi, 2007; with equations, QCR: Billionnet, Elloumi and Plateau,
 * 2009). This file approximates the best ones, and decides when linearising the products is better.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, constant, scale, shift, sumOf, term } from "../../expr/graph/affine.ts";
import { expandQuadratic, type QuadraticTerm } from "../../expr/graph/quadratic.ts";
import { BILINEAR, total } from "../../expr/values/algebra.ts";
import type { Direction } from "./direction.ts";
import type { Draft } from "./draft.ts";

/**
 * A sum that equals the quadratic `terms` at every feasible point, and is convex for direction 1 or
 * concave for -1. Nothing if linearising promises a better bound. `multipliers` holds for each
 * variable the sum that it is multiplied by.
 */
export function* convexified(
  draft: Draft,
  terms: readonly QuadraticTerm[],
  multipliers: ReadonlyMap<number, Affine>,
  direction: Direction,
): Task<Affine | undefined> {
  const { lower, upper } = draft.box;
  const { maxFactoredSize, sparseProductsPerVariable } = draft.settings;
  const products = Array.from(multipliers).flatMap(([j, { ids, coefficients }]) =>
    coefficients.filter((_, k) => ids[k] !== j)
  );
  const isDense = products.length > sparseProductsPerVariable * multipliers.size;
  if (!isDense || multipliers.size > maxFactoredSize) return undefined;
  const equations = draft.original.conditions.filter((row) => row.lower === row.upper);
  // Linearising gives a good bound if every product rewards equal values, which makes the quadratic
  // submodular. Where equations hold the variables apart, it does so if no product is a reward.
  const awkwardSign = equations.length ? -direction : direction;
  if (!products.some((coefficient) => awkwardSign * coefficient > 0)) return undefined;

  // The squares of equations give curvature across them, so that the diagonal need supply it only
  // along them. Each is weighted to the norm of the quadratic.
  const norm = Math.sqrt(dotProduct(products, products));
  const own = new Set(terms.flatMap(({ left, right }) => [...left.ids, ...right.ids]));
  const minimised = terms.map((part) => ({ ...part, coefficient: direction * part.coefficient }));
  for (const { sum, upper: rightSide } of equations) {
    if (sum.ids.length < 2 || !sum.ids.every((j) => own.has(j))) continue;
    const residual = shift(sum, -rightSide);
    // Written as a product: in a power, the canonical form would reduce the residual to 0.
    const [id] = draft.graph.apply("product", [residual, residual], BILINEAR).ids;
    const coefficient = powerOfTwoNear(norm / dotProduct(sum.coefficients, sum.coefficients));
    minimised.push({ id, coefficient, left: residual, right: residual });
  }

  const midpoint = (j: number): number => (lower[j] + upper[j]) / 2;
  const isFixed = (j: number): boolean => lower[j] === upper[j];
  const { matrix, variables } = yield* expandQuadratic(minimised, midpoint, isFixed);
  const squaredRadii = variables.map((j) => (upper[j] - midpoint(j)) ** 2);
  const diagonal = yield* convexifyingDiagonal(matrix, squaredRadii, norm);
  const zeros = variables.map((j, k) => {
    const square = draft.algebra.power(shift(term(j), -midpoint(j)), constant(2));
    return scale(shift(square, -squaredRadii[k]), diagonal[k]);
  });
  return scale(total([sumOf(minimised), total(zeros)]), direction);
}

/**
 * A diagonal that makes a matrix positive definite, and whose product with `weights` is small. It
 * first adds to the matrix a multiple of the identity that is large enough, and then takes back
 * what it can. `norm` is about the size of the matrix.
 */
function* convexifyingDiagonal(
  matrix: Float64Array,
  weights: readonly number[],
  norm: number,
): Task<number[]> {
  const order = weights.length;
  let amount = 0;
  let isDefinite = false;
  // The amount doubles once more than it must, which moves the matrix well inside the cone.
  while (!isDefinite) {
    isDefinite = (yield* factorSemidefinite(matrix, order)).rows?.length === order;
    const step = amount || norm / order;
    for (let k = 0; k < order; k++) matrix[k * order + k] += step;
    amount += step;
  }
  const spare = yield* largeDiagonal(matrix, weights);
  return weights.map((_, k) => amount - (spare?.[k] ?? 0));
}
