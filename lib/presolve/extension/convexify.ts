/**
 * For x in {a, b}, (x − a)·(x − b) is 0, so any multiple of it may be added to a quadratic. Enough of
 * it makes the quadratic convex, and the least gives the bound of the semidefinite relaxation
 * (Billionnet and Elloumi, 2007).
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, constant, scale, shift, term } from "../../expr/graph/affine.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { expandQuadratic, type QuadraticTerm } from "../../expr/graph/quadratic.ts";
import { BILINEAR, total } from "../../expr/values/algebra.ts";
import type { Extension, Way } from "./extension.ts";

const MOST_VARIABLES = 400;
/** With fewer products for each variable, a binary for each gives the better bound. */
const DENSE = 4;
/** More would make an LP too large to be of use, whatever its bound. */
const MOST_PRODUCTS = 10_000;
/** Each pass takes up what the one before left of the diagonal. */
const PASSES = 2;
/** A squared equation outweighs the quadratic by this factor. */
const EQUATION_WEIGHT = 4;

/** `products` are each variable with the sum that it multiplies. */
export function suitsDiagonal(
  products: readonly (readonly [number, Affine])[],
  way: Way,
  hasEquations: boolean,
): boolean {
  const coefficients = products.flatMap(([j, { ids, coefficients }]) =>
    coefficients.filter((_, k) => ids[k] !== j)
  );
  // If every product pulls its two variables together, and no equation holds them apart, the rows are near the convex hull.
  return products.length <= MOST_VARIABLES && coefficients.length > DENSE * products.length &&
    (hasEquations || coefficients.some((coefficient) => way * coefficient > 0));
}

/** A sum that is 0 at every point, and with which the terms are convex. `rest` is what else is added to them. */
export function* convexifyingDiagonal(
  extension: Extension,
  terms: QuadraticTerm[],
  rest: Affine,
): Task<Affine> {
  const { algebra, box: { lower, upper } } = extension;
  const middle = (j: number) => (lower[j] + upper[j]) / 2;
  const { variables, matrix, linear } = yield* expandQuadratic(
    terms,
    middle,
    (j) => lower[j] === upper[j],
  );
  // The quadratic in variables that are ±1, with one more that is always 1.
  rest.ids.forEach((j, k) =>
    variables.includes(j) && (linear[variables.indexOf(j)] += rest.coefficients[k])
  );
  const halves = variables.map((j) => (upper[j] - lower[j]) / 2);
  const n = variables.length + 1;
  const whole = new Float64Array(n * n);
  halves.forEach((half, a) => {
    halves.forEach((other, b) => whole[a * n + b] = matrix[a * (n - 1) + b] * half * other);
    whole[a * n + n - 1] = whole[(n - 1) * n + a] = linear[a] * half / 2;
  });
  const size = Math.sqrt(whole.reduce((sum, entry) => sum + entry * entry, 0)) || 1;
  const squares = squaredEquations(extension, variables, whole, size);
  const added = new Float64Array(n);
  const raise = (amountAt: (k: number) => number) =>
    added.forEach((_, k) => {
      const amount = amountAt(k);
      added[k] += amount;
      whole[k * (n + 1)] += amount;
    });

  const step = size / n;
  for (let rise = step; (yield* factorSemidefinite(whole, n)).rows?.length !== n; rise *= 2) {
    raise(() => rise);
  }
  raise(() => Math.max(added[n - 1], step) / 2);
  for (let pass = 0; pass < PASSES; pass++) {
    const spare = yield* largeDiagonal(whole, added.map(() => 1));
    if (spare) raise((k) => -spare[k]);
  }
  return total([
    ...squares,
    ...variables.map((j, k) =>
      scale(
        shift(algebra.power(shift(term(j), -middle(j)), constant(2)), -(halves[k] ** 2)),
        added[k] / halves[k] ** 2,
      )
    ),
  ]);
}

/** The square of an equation is 0 too, and spares the diagonal the directions that the equation closes. They are added to `whole`. */
function squaredEquations(
  { graph, written, box: { lower, upper } }: Extension,
  variables: readonly number[],
  whole: Float64Array,
  size: number,
): Affine[] {
  const n = variables.length + 1;
  const places = new Map(variables.map((j, k) => [j, k]));
  return written.conditions.filter(({ sum, lower, upper }) =>
    lower === upper && sum.ids.length > 1 && sum.ids.every((j) => places.has(j))
  ).map(({ sum, upper: level }) => {
    const row = new Float64Array(n);
    sum.ids.forEach((j, k) =>
      row[places.get(j)!] = sum.coefficients[k] * (upper[j] - lower[j]) / 2
    );
    const coefficient = powerOfTwoNear(
      EQUATION_WEIGHT * size / row.reduce((own, entry) => own + entry * entry, 0),
    );
    row[n - 1] = sum.ids.reduce(
      (own, j, k) => own + sum.coefficients[k] * (upper[j] + lower[j]) / 2,
      sum.constant - level,
    );
    row.forEach((a, i) => a && row.forEach((b, k) => whole[i * n + k] += coefficient * a * b));
    // As a square, the canonical form would find that it is 0, and drop it.
    const form = shift(sum, -level);
    return scale(graph.apply("product", [form, form], BILINEAR), coefficient);
  });
}

/**
 * Whether a binary for each product is sure to give the better bound. It gives at least the floor of the
 * products' ranges, and the convex form at most its value at a point that shares each sum out evenly.
 */
export function losesToLinearisation(
  extension: Extension,
  products: Affine,
  convex: Affine,
): boolean {
  const { graph, box, written } = extension;
  const x = Float64Array.from(box.lower, (low, j) => (low + box.upper[j]) / 2);
  for (const { sum: { ids, coefficients, constant }, lower, upper } of written.conditions) {
    if (
      lower < upper || !ids.every((j, k) => j < FIRST_NODE && coefficients[k] === coefficients[0])
    ) {
      continue;
    }
    for (const j of ids) x[j] = (lower - constant) / coefficients[0] / ids.length;
  }
  return products.ids.length <= MOST_PRODUCTS &&
    new Tape(graph.nodes, [convex]).evaluate(x) < new Ranges(graph.nodes, box).ofSum(products)[0];
}
