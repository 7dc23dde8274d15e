/**
 * Builds the criteria of optimal design in the expression graph: `logdet(M)`, `trace(W * inv(M))`
 * and the extreme eigenvalues. Where it can, it writes M as a weighted sum of outer products, so that
 * the node has an argument for each run of the design, and not one for each entry of M.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { type Pencil, whitened } from "../../algebra/dense/pencil.ts";
import { ModelError } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { groupBy } from "../../base/lists.ts";
import { finish } from "../../base/task.ts";
import { UPDATE_NOISE } from "../../base/tolerances.ts";
import { paramsOf } from "../functions/spectral.ts";
import {
  type Affine,
  constant,
  isLinear,
  largestCoefficient,
  scale,
  shift,
  subtract,
  term,
} from "../graph/affine.ts";
import type { Graph } from "../graph/graph.ts";
import { withColumnsInRowOrder } from "./alignment.ts";
import { squareOrder } from "./arrays.ts";
import { hasVariables, isTensor, itemAt, itemsOf, type Value } from "./tensor.ts";

/** Two mirrored entries of a matrix are equal if they differ by at most this share of their scale. */
const SYMMETRY_TOLERANCE = 1e-9;

/** The matrix weight·vector·vector'. */
export interface OuterProduct {
  readonly weight: Affine;
  readonly vector: Float64Array;
}

/** A symmetric matrix that is linear in the variables, as the arguments and the pencil of a node. */
export interface DesignMatrix extends Omit<Pencil, "roots"> {
  readonly weights: readonly Affine[];
  /** By vector: the square root of the size of its own weight. */
  readonly sizes: readonly number[];
}

export function sumOfOuterProducts(products: readonly OuterProduct[], order: number): DesignMatrix {
  return {
    order,
    vectors: products.map(({ vector }) => vector),
    pairs: products.flatMap((_, p) => [p, p]),
    weights: products.map(({ weight }) => weight),
    sizes: products.map(({ weight }) => Math.sqrt(scaleOf(weight))),
  };
}

/** `logdet` of a matrix, or with a `weighting` W, `trace(W * inv(…))`. */
export function criterionOf(graph: Graph, matrix: DesignMatrix, weighting?: Value): Affine {
  const { order, weights, sizes } = matrix;
  const roots = weighting ? rootsOf(weighting, order) : [];
  const white = whitened({ ...matrix, roots }, sizes, UPDATE_NOISE);
  if (!white) {
    // The matrix is never definite. A guard may yet keep it unused, and for that its node must be
    // able to be, so unit vectors join it with no weight.
    const units = unitVectors(order);
    const count = matrix.vectors.length;
    return criterionOf(graph, {
      order,
      vectors: [...matrix.vectors, ...units],
      pairs: [...matrix.pairs, ...units.flatMap((_, i) => [count + i, count + i])],
      weights: [...weights, ...units.map(() => constant(0))],
      sizes: [...sizes.map(() => 0), ...units.map(() => 1)],
    }, weighting);
  }
  const params = paramsOf(white.pencil);
  const result = weighting
    ? graph.apply("traceOfInverse", weights, params)
    : shift(scale(graph.apply("negativeLogDet", weights, params), -1), white.logDeterminant);
  if (Number.isNaN(result.constant)) throw new ModelError("the matrix is not positive definite.");
  return result;
}

/** The largest eigenvalue of a matrix for `side` 1, and the least for -1. */
export function eigenvalueOf(graph: Graph, matrix: DesignMatrix, side: 1 | -1): Affine {
  checkLimit("rows of a matrix in lambdaMin or lambdaMax", matrix.order);
  const weights = matrix.weights.map((weight) => scale(weight, side));
  return scale(graph.apply("lambdaMax", weights, paramsOf({ ...matrix, roots: [] })), side);
}

/** A matrix that has been computed entry by entry. `name` is the call, for messages. */
export function designMatrixOf(matrix: Value, name: string): DesignMatrix {
  const order = squareOrder(matrix, name);
  checkLimit("rows of a matrix in logdet or inv", order);
  const items = itemsOf(withColumnsInRowOrder(matrix));
  if (!items.every(isLinear)) {
    throw new ModelError(`${name} takes a matrix that is linear in the variables.`);
  }
  const pair = asymmetryIn(items, order);
  if (pair) {
    throw new ModelError(
      `${name} takes a symmetric matrix, but ${pair} differ. Write (M + M') / 2 to make it so.`,
    );
  }
  const products = outerProductsOf(items, order);
  if (products?.length) return sumOfOuterProducts(products, order);
  const indices = Array.from({ length: order }, (_, i) => i);
  const pairs = indices.flatMap((i) => indices.slice(0, i + 1).map((j) => [i, j]))
    .filter(([i, j]) => i === j || scaleOf(items[i * order + j]) > 0);
  return {
    order,
    vectors: unitVectors(order),
    pairs: pairs.flat(),
    weights: pairs.map(([i, j]) => scale(items[i * order + j], i === j ? 1 : 2)),
    sizes: indices.map((i) => Math.sqrt(scaleOf(items[i * order + i])) || 1),
  };
}

/** The positions of two mirrored entries that differ, as text, if there are any. */
export function asymmetryIn(items: readonly Affine[], order: number): string | undefined {
  for (let i = 0; i < order; i++) {
    for (let j = 0; j < i; j++) {
      const entry = items[i * order + j];
      const size = scaleOf(entry) +
        Math.sqrt(scaleOf(items[i * order + i]) * scaleOf(items[j * order + j]));
      if (scaleOf(subtract(entry, items[j * order + i])) > SYMMETRY_TOLERANCE * size) {
        return `[${i + 1}, ${j + 1}] and [${j + 1}, ${i + 1}]`;
      }
    }
  }
}

/**
 * A symmetric matrix as outer products. Undefined unless its constant part is semidefinite, and so
 * is the part of each variable or its negative.
 */
export function outerProductsOf(
  items: readonly Affine[],
  order: number,
): OuterProduct[] | undefined {
  // The id -1 stands for the constant part.
  const entries = items.flatMap(({ constant, ids, coefficients }, at) => {
    const own = ids.map((id, k) => ({ id, at, value: coefficients[k] }));
    return constant ? [...own, { id: -1, at, value: constant }] : own;
  });
  const products: OuterProduct[] = [];
  for (const [id, part] of groupBy(entries, ({ id }) => id)) {
    const rows = [...new Set(part.flatMap(({ at }) => [Math.floor(at / order), at % order]))];
    const positions = new Map(rows.map((row, k) => [row, k]));
    const sign = Math.sign(part.find(({ at }) => at % (order + 1) === 0)?.value ?? 1);
    const dense = new Float64Array(rows.length ** 2);
    for (const { at, value } of part) {
      const position = positions.get(Math.floor(at / order))! * rows.length +
        positions.get(at % order)!;
      dense[position] = sign * value;
    }
    const factor = finish(factorSemidefinite(dense, rows.length));
    if (!factor.rows) return undefined;
    for (const short of factor.rows) {
      const vector = new Float64Array(order);
      rows.forEach((row, k) => vector[row] = short[k]);
      products.push({ vector, weight: id < 0 ? constant(sign) : term(id, sign) });
    }
  }
  return products;
}

/** Vectors t with Σ t·t' the symmetric part of a weighting, which is all that a trace sees. */
function rootsOf(weighting: Value, order: number): Float64Array[] {
  const entryAt = (i: number, j: number): number =>
    isTensor(weighting)
      ? itemAt(weighting, i * order + j).constant
      : Number(i === j) * weighting.constant;
  const fits = !hasVariables(weighting) &&
    (!isTensor(weighting) || squareOrder(weighting, "trace") === order);
  const symmetric = fits && Float64Array.from({ length: order * order }, (_, at) => {
    const i = Math.floor(at / order);
    return (entryAt(i, at % order) + entryAt(at % order, i)) / 2;
  });
  const roots = symmetric && finish(factorSemidefinite(symmetric, order)).rows;
  if (roots && roots.length) return roots;
  throw new ModelError(
    "in trace(W * inv(M)), W must be data of the shape of M, positive semidefinite and not 0.",
  );
}

function unitVectors(order: number): Float64Array[] {
  return Array.from({ length: order }, (_, i) => unitVector(i, order));
}

export function unitVector(index: number, length: number): Float64Array {
  return new Float64Array(length).fill(1, index, index + 1);
}

/** The scale of a matrix entry or a weight. */
function scaleOf(entry: Affine): number {
  return largestCoefficient(entry) + Math.abs(entry.constant);
}
