/**
 * Factors a quadratic without trusting the digits that multiplying out has lost. The matrix of
 * (1e8·(x − y))² − y² rounds to a semidefinite one, although the terms as written show a saddle.
 * So in the directions where the matrix is nearly singular, the terms are evaluated again.
 */
import { type Factor, factorSemidefinite, factorStrongPart } from "../../algebra/dense/cholesky.ts";
import { addMultiple, dotOf } from "../../algebra/dense/vectors.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "./affine.ts";
import { withDiagonal } from "./lifts.ts";
import type { QuadraticTerm } from "./quadratic.ts";

/** A pivot below this share of its diagonal entry is worked out again. Either way is sound. */
const WEAK_PIVOT = 1e-4;

/** Some terms and their matrix about a centre. One row more than there are variables stands for the constant 1. */
export interface Expanded {
  readonly terms: readonly QuadraticTerm[];
  readonly variables: readonly number[];
  readonly matrix: Float64Array;
  centre(variable: number): number;
}

/** A linear factor in the matrix's coordinates. */
interface Side {
  readonly places: number[];
  readonly coefficients: number[];
}

/** `amounts` are added to the diagonal first. */
export function* factorQuadratic(expanded: Expanded, amounts?: Float64Array): Task<Factor> {
  const matrix = amounts ? withDiagonal(expanded.matrix, amounts) : expanded.matrix;
  const order = Math.sqrt(matrix.length);
  const plain = yield* factorSemidefinite(matrix, order);
  if (plain.downhill) return plain;
  const products = productsOf(expanded, order, amounts);
  // A product with a lone variable rounds, as written, no less than its entries in the matrix do.
  if (products.every(({ left, right }) => left.places.length < 2 || right.places.length < 2)) {
    return plain;
  }
  const { rows, places, directions } = yield* factorStrongPart(matrix, order, WEAK_PIVOT);
  const count = places.length;
  if (!count) return plain;
  const bends = new Float64Array(count * count);
  const noise = new Float64Array(count);
  for (const [t, { coefficient, left, right }] of products.entries()) {
    const a = valuesAlong(left, directions);
    const b = valuesAlong(right, directions);
    for (let i = 0; i < count; i++) {
      const size = Math.abs(a.values[i]) * b.errors[i] +
        a.errors[i] * (Math.abs(b.values[i]) + b.errors[i]);
      noise[i] += count * Math.abs(coefficient) * size;
      for (let j = 0; j < count; j++) {
        bends[i * count + j] += coefficient *
          (a.values[i] * b.values[j] + a.values[j] * b.values[i]) /
          2;
      }
    }
    if (t % 16 === 15) yield;
  }
  let weak = yield* factorSemidefinite(bends, count);
  if (weak.downhill) weak = yield* factorSemidefinite(withDiagonal(bends, noise), count);
  if (weak.downhill) {
    const downhill = new Float64Array(order);
    weak.downhill.forEach((share, i) => addMultiple(downhill, directions[i], share));
    return { downhill };
  }
  for (const row of weak.rows) {
    if (row.every((entry, i) => entry ** 2 <= 2 * noise[i])) continue;
    const whole = new Float64Array(order);
    places.forEach((place, i) => whole[place] = row[i]);
    rows.push(whole);
  }
  return { rows };
}

function productsOf(
  { terms, variables, centre }: Expanded,
  order: number,
  amounts?: Float64Array,
): { coefficient: number; left: Side; right: Side }[] {
  const placeOf = new Map(variables.map((id, k) => [id, k]));
  const sideOf = ({ constant, ids, coefficients }: Affine): Side => {
    const side: Side = { places: [], coefficients: [] };
    ids.forEach((id, k) => {
      if (!placeOf.has(id)) return;
      side.places.push(placeOf.get(id)!);
      side.coefficients.push(coefficients[k]);
    });
    const atCentre = order > variables.length ? constant + dotOf(coefficients, ids.map(centre)) : 0;
    if (atCentre === 0) return side;
    return {
      places: [...side.places, variables.length],
      coefficients: [...side.coefficients, atCentre],
    };
  };
  const lifts = Array.from(amounts ?? [], (coefficient, k) => {
    const side = { places: [k], coefficients: [1] };
    return { coefficient, left: side, right: side };
  });
  return terms.map(({ coefficient, left, right }) => ({
    coefficient,
    left: sideOf(left),
    right: sideOf(right),
  }))
    .concat(lifts);
}

/** A side's value along each direction, and a bound on the rounding error of that. */
function valuesAlong(
  { places, coefficients }: Side,
  directions: readonly Float64Array[],
): { values: Float64Array; errors: Float64Array } {
  const values = new Float64Array(directions.length);
  const errors = new Float64Array(directions.length);
  directions.forEach((direction, i) => {
    for (let k = 0; k < places.length; k++) {
      const part = coefficients[k] * direction[places[k]];
      values[i] += part;
      errors[i] += SUM_ERROR * places.length * Math.abs(part);
    }
  });
  return { values, errors };
}
