/** `floor`, `ceil` and `mod`, of numbers and of variables. */
import { ModelError } from "../../base/error.ts";
import { type Affine, constant, isConstant, scale, subtract } from "../graph/affine.ts";
import type { Graph } from "../graph/graph.ts";
import type { Algebra } from "./algebra.ts";

/** Weights are taken for fractions if their common denominator is at most this. */
const LARGEST_DIVISOR = 1e7;

/** The least q for which q times the number is whole, by its continued fraction. NaN if there is none. */
function denominatorOf(number: number): number {
  let [rest, before, q] = [Math.abs(number), 0, 1];
  while (q <= LARGEST_DIVISOR) {
    if (Math.abs(q * number - Math.round(q * number)) <= 1e-15 * Math.abs(q * number)) return q;
    rest = 1 / (rest - Math.floor(rest));
    [before, q] = [q, Math.floor(rest) * q + before];
  }
  return NaN;
}

export function floor(graph: Graph, u: Affine): Affine {
  if (isConstant(u)) return constant(Math.floor(u.constant));
  // x / 49 is held as a rounded weight, which must not put 49 / 49 below 1.
  const divisor = [...u.weights, u.constant].reduce(
    (q, weight) => q * denominatorOf(q * weight),
    1,
  );
  if (!(divisor <= LARGEST_DIVISOR)) return graph.apply("floor", [u], [1]);
  const weights = u.weights.map((weight) => Math.round(divisor * weight));
  return graph.apply(
    "floor",
    [{ ids: u.ids, weights, constant: Math.round(divisor * u.constant) }],
    [divisor],
  );
}

export function ceil(graph: Graph, u: Affine): Affine {
  return isConstant(u) ? constant(Math.ceil(u.constant)) : scale(floor(graph, scale(u, -1)), -1);
}

/** As in mathjs, it has the sign of the divisor, and a divisor of 0 changes nothing. */
export function mod(algebra: Algebra, a: Affine, b: Affine): Affine {
  if (!isConstant(b)) throw new ModelError("the divisor of mod cannot depend on a variable.");
  if (!b.constant) return a;
  if (isConstant(a)) return constant(a.constant - b.constant * Math.floor(a.constant / b.constant));
  return subtract(a, scale(floor(algebra.graph, algebra.divide(a, b)), b.constant));
}
