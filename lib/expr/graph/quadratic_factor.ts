/**
 * Factors a quadratic's matrix as a sum of squares, or shows that it is indefinite, without trusting
 * the digits that multiplying out has lost. The matrix of (1e8·(x − y))² − y² rounds to a
 * semidefinite one, although the original terms have a saddle.
 *
 * So a pivoted Cholesky factorisation takes only the strong pivots from the matrix. The Schur
 * complement that is left is computed again from the original terms, with a bound on its rounding
 * error, and factored by itself. The convexity prover trusts the result.
 */
import {
  type Factor,
  factorSemidefinite,
  factorWellConditionedPart,
} from "../../algebra/dense/cholesky.ts";
import { addMultiple, dotProduct } from "../../algebra/dense/vectors.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { CANCELLATION_RATIO } from "../../base/tolerances.ts";
import type { Affine } from "./affine.ts";
import { withDiagonal } from "./diagonal_perturbation.ts";
import type { QuadraticTerm } from "./quadratic.ts";

/** Some quadratic terms, and the matrix that multiplying them out about a centre gives. */
export interface ExpandedQuadratic {
  readonly terms: readonly QuadraticTerm[];
  readonly variables: readonly number[];
  /** Square. If it has one row more than there are variables, the last stands for the constant 1. */
  readonly matrix: Float64Array;
  centre(variable: number): number;
}

/** A linear factor of a term, as a sparse vector over the matrix's rows. */
interface LinearFactor {
  readonly indexes: number[];
  readonly coefficients: number[];
}

/** `coefficient · left · right`, over the matrix's rows. */
interface Product {
  readonly coefficient: number;
  readonly left: LinearFactor;
  readonly right: LinearFactor;
}

/** Factors the matrix, after `amounts` have been added to its diagonal. */
export function* factorQuadratic(
  expanded: ExpandedQuadratic,
  amounts?: Float64Array,
): Task<Factor> {
  const matrix = amounts ? withDiagonal(expanded.matrix, amounts) : expanded.matrix;
  const order = Math.sqrt(matrix.length);
  const direct = yield* factorSemidefinite(matrix, order);
  if (direct.downhill) return direct;
  const products = productsOf(expanded, order, amounts);
  // Where a factor is a single variable, the original term is no more accurate than the matrix.
  if (products.every(({ left, right }) => left.indexes.length < 2 || right.indexes.length < 2)) {
    return direct;
  }
  const { rows, places: weakRows, directions } = yield* factorWellConditionedPart(
    matrix,
    order,
    CANCELLATION_RATIO,
  );
  if (!weakRows.length) return direct;

  const { complement, errors } = yield* schurComplement(products, directions);
  let weak = yield* factorSemidefinite(complement, weakRows.length);
  // Negative curvature counts only if it is more than rounding can explain.
  if (weak.downhill) {
    weak = yield* factorSemidefinite(withDiagonal(complement, errors), weakRows.length);
  }
  if (weak.downhill) {
    const downhill = new Float64Array(order);
    weak.downhill.forEach((share, i) => addMultiple(downhill, directions[i], share));
    return { downhill };
  }
  for (const row of weak.rows) {
    // A row that is all rounding error is dropped.
    if (row.every((entry, i) => entry ** 2 <= 2 * errors[i])) continue;
    const fullRow = new Float64Array(order);
    weakRows.forEach((index, i) => fullRow[index] = row[i]);
    rows.push(fullRow);
  }
  return { rows };
}

/**
 * The matrix of the products in the basis of `directions`, which are those of the weak pivots.
 * `errors` is a diagonal that covers its rounding error.
 */
function* schurComplement(
  products: readonly Product[],
  directions: readonly Float64Array[],
): Task<{ complement: Float64Array; errors: Float64Array }> {
  const count = directions.length;
  const complement = new Float64Array(count * count);
  const errors = new Float64Array(count);
  let work = 0;
  for (const { coefficient, left, right } of products) {
    const a = valuesAlong(left, directions);
    const b = valuesAlong(right, directions);
    for (let i = 0; i < count; i++) {
      const error = Math.abs(a.values[i]) * b.errors[i] +
        a.errors[i] * (Math.abs(b.values[i]) + b.errors[i]);
      errors[i] += count * Math.abs(coefficient) * error;
      for (let j = 0; j < count; j++) {
        const twice = a.values[i] * b.values[j] + a.values[j] * b.values[i];
        complement[i * count + j] += coefficient * twice / 2;
      }
    }
    work += count * (count + left.indexes.length + right.indexes.length);
    if (work < WORK_PER_PAUSE) continue;
    work = 0;
    yield;
  }
  return { complement, errors };
}

/** The terms over the matrix's rows, and a square for each amount added to the diagonal. */
function productsOf(
  { terms, variables, centre }: ExpandedQuadratic,
  order: number,
  amounts?: Float64Array,
): Product[] {
  const rowOf = new Map(variables.map((id, k) => [id, k]));
  const factorOf = ({ constant, ids, coefficients }: Affine): LinearFactor => {
    const factor: LinearFactor = { indexes: [], coefficients: [] };
    ids.forEach((id, k) => {
      // A fixed variable has no row.
      if (!rowOf.has(id)) return;
      factor.indexes.push(rowOf.get(id)!);
      factor.coefficients.push(coefficients[k]);
    });
    const atCentre = order > variables.length
      ? constant + dotProduct(coefficients, ids.map(centre))
      : 0;
    if (atCentre !== 0) {
      factor.indexes.push(variables.length);
      factor.coefficients.push(atCentre);
    }
    return factor;
  };
  const products = terms.map(({ coefficient, left, right }): Product => ({
    coefficient,
    left: factorOf(left),
    right: factorOf(right),
  }));
  amounts?.forEach((coefficient, k) => {
    const unit: LinearFactor = { indexes: [k], coefficients: [1] };
    products.push({ coefficient, left: unit, right: unit });
  });
  return products;
}

/** A factor's inner product with each direction, and a bound on the rounding error of each. */
function valuesAlong(
  { indexes, coefficients }: LinearFactor,
  directions: readonly Float64Array[],
): { values: Float64Array; errors: Float64Array } {
  const values = new Float64Array(directions.length);
  const errors = new Float64Array(directions.length);
  directions.forEach((direction, i) => {
    for (let k = 0; k < indexes.length; k++) {
      const part = coefficients[k] * direction[indexes[k]];
      values[i] += part;
      errors[i] += SUM_ERROR * indexes.length * Math.abs(part);
    }
  });
  return { values, errors };
}
