/**
 * The registry entry for the largest eigenvalue of a symmetric matrix. As in `spectral.ts`, its
 * arguments are the weights of a pencil. It is the greatest of the linear functions v'Mv over unit
 * vectors v, so it is convex, and an eigenvector gives a subgradient (Overton, 1992).
 */
import { type Eigenpair, largestEigenpair } from "../../algebra/dense/eigen.ts";
import { matrixOf, type Pencil } from "../../algebra/dense/pencil.ts";
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { type JointFunction, type Params, zeroHessian } from "./entry.ts";
import type { Interval } from "./intervals.ts";
import { matrixTexts, pencilOf, vectorText } from "./spectral.ts";

/** The Jacobi method takes about this many times the cube of the order. */
const JACOBI_WORK = 30;

/** By node: the arguments that were last asked about, since a gradient follows its value. */
const LATEST = new WeakMap<Params, { args: Float64Array; pair: Eigenpair }>();

function eigenpairAt(u: Float64Array, count: number, params: Params): Eigenpair {
  const latest = LATEST.get(params);
  if (latest?.args.every((weight, k) => weight === u[k])) return latest.pair;
  const pair = largestEigenpair(matrixOf(pencilOf(params), u));
  LATEST.set(params, { args: u.slice(0, count), pair });
  return pair;
}

/**
 * A bound on the eigenvalue over a box: from above for `side` 1, and from below for -1. Each term is
 * replaced by one that exceeds it in the order of semidefinite matrices. A term of rank one takes an
 * end of its weight, and any other uses ±(ab' + ba') ⪯ aa' + bb'.
 */
function boundOver(over: readonly Interval[], pencil: Pencil, side: 1 | -1): number {
  const pairs: number[] = [];
  const weights: number[] = [];
  over.forEach(([low, high], k) => {
    const [a, b] = pencil.pairs.slice(2 * k, 2 * k + 2);
    pairs.push(a, b);
    if (a === b) return void weights.push(side > 0 ? high : low);
    const halfRadius = side * (high - low) / 4;
    pairs.push(a, a, b, b);
    weights.push((low + high) / 2, halfRadius, halfRadius);
  });
  const { value, error } = largestEigenpair(matrixOf({ ...pencil, pairs }, weights));
  return Number.isNaN(value) ? side * Infinity : value + side * error;
}

/** The greatest of the lower bounds on the diagonal entries, none of which exceeds the eigenvalue. */
function diagonalBound(over: readonly Interval[], { order, vectors, pairs }: Pencil): number {
  const entries = Array.from({ length: order }, (_, i) =>
    over.reduce((sum, [low, high], k) => {
      const coefficient = vectors[pairs[2 * k]][i] * vectors[pairs[2 * k + 1]][i];
      return coefficient ? sum + coefficient * (coefficient > 0 ? low : high) : sum;
    }, 0));
  return Math.max(...entries);
}

export const lambdaMax: JointFunction = {
  value(u, count, params) {
    const { value, error } = eigenpairAt(u, count, params);
    // A singular matrix must pass for semidefinite, and no tolerance of a row is relative to 0.
    return Math.abs(value) <= error ? 0 : value;
  },
  gradient(u, count, params, _f, g) {
    const { vectors, pairs } = pencilOf(params);
    const { vector } = eigenpairAt(u, count, params);
    const products = vectors.map((other) => dotProduct(other, vector));
    for (let k = 0; k < count; k++) g[k] = products[pairs[2 * k]] * products[pairs[2 * k + 1]];
  },
  // Eigenvalues tend to meet at an optimum, and the function has a kink there.
  hessian: zeroHessian,
  hasNoHessian: true,
  work(params) {
    const { order, pairs } = pencilOf(params);
    return order ** 2 * (JACOBI_WORK * order + pairs.length / 2);
  },
  range(over, params) {
    const pencil = pencilOf(params);
    const low = Math.max(boundOver(over, pencil, -1), diagonalBound(over, pencil));
    return [low, boundOver(over, pencil, 1)];
  },
  curvature: () => 1,
  monotonicity(_over, params, k) {
    const { pairs } = pencilOf(params);
    return pairs[2 * k] === pairs[2 * k + 1] ? 1 : 0;
  },
  isConvexEverywhere: () => true,
  text: (u, params) => `max(eigs(${matrixTexts(u, params)[0]}).values)`,
  derivativeText(u, params, k, f) {
    const { vectors, pairs, order } = pencilOf(params);
    // mathjs sorts by magnitude, so in M − λ·I the eigenvalue that was largest comes first.
    const shifted = `${matrixTexts(u, params)[0]} - ${f} * identity(${order})`;
    const factors = pairs.slice(2 * k, 2 * k + 2).map((p) =>
      `dot(${vectorText(vectors[p])}, eigs(${shifted}).eigenvectors[1].vector)`
    );
    return `(${factors.join(" * ")})`;
  },
};
