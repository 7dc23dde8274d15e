/**
 * Recognises s·F(x/s), as hull reformulations write it, often with s = b + ε. Multiplying s into
 * each term of F leaves linear terms, squares over s, and perspectives, whose curvature is known.
 */
import { DEEP } from "../../base/walk.ts";
import {
  type Affine,
  cancels,
  constant,
  isLinear,
  ratio,
  scale,
  SumBuilder,
} from "../../expr/graph/affine.ts";
import type { GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { PERSPECTIVE_OF } from "../../expr/graph/joint_functions.ts";
import { type Algebra, total } from "../../expr/values/algebra.ts";

/** A product with a linear factor that is never negative, multiplied out. It is equal wherever the product is defined. */
export function expandPerspective(
  algebra: Algebra,
  ranges: Ranges,
  { op, args, params }: GraphNode,
): Affine | undefined {
  if (
    op !== "product" ||
    args.every(isLinear) &&
      !args.some((arg, k) => args.some((other, i) => i < k && multipleOf(arg, other) > 0))
  ) return undefined;
  for (let k = 0; k < args.length; k++) {
    if (params[k] !== 1 || !isLinear(args[k]) || !(ranges.ofSum(args[k])[0] >= 0)) continue;
    const rest = productOf(algebra, args.toSpliced(k, 1), params.toSpliced(k, 1));
    const expanded = times(algebra, args[k], rest);
    if (expanded) return expanded;
  }
  return undefined;
}

/** A semidefinite quadratic over a linear form, as a sum of squares over it. */
export function expandQuotient(algebra: Algebra, { args, params }: GraphNode): Affine | undefined {
  const top = params.indexOf(1);
  if (args.length !== 2 || top < 0 || params[1 - top] !== -1) return undefined;
  if (isLinear(args[top]) || !isLinear(args[1 - top])) return undefined;
  const root = algebra.normFromRoot(args[top], 2);
  const legs = root && algebra.graph.soleNode(root)?.args;
  if (!legs?.every(isLinear)) return undefined;
  return total(legs.map((leg) => algebra.divide(algebra.power(leg, constant(2)), args[1 - top])));
}

/** The factor by which `b` becomes `a`, constants too; 0 if there is none. */
export function multipleOf(a: Affine, b: Affine): number {
  const factor = ratio(a, b);
  return cancels(a.constant, -factor * b.constant) ? factor : 0;
}

function productOf(algebra: Algebra, bases: readonly Affine[], powers: readonly number[]): Affine {
  if (bases.length > 1) return algebra.graph.apply("product", bases, powers);
  return bases.length ? algebra.power(bases[0], constant(powers[0])) : constant(1);
}

/** `s * sum` multiplied out, if each of its terms allows that. */
export function times(algebra: Algebra, s: Affine, sum: Affine, depth = 0): Affine | undefined {
  if (depth > DEEP) return undefined;
  const result = new SumBuilder().add(s, sum.constant);
  const linear = new SumBuilder();
  for (let k = 0; k < sum.ids.length; k++) {
    if (sum.ids[k] < FIRST_NODE) {
      linear.addTerm(sum.ids[k], sum.coefficients[k]);
      continue;
    }
    const part = timesNode(algebra, s, algebra.graph.node(sum.ids[k]), depth);
    if (!part) return undefined;
    result.add(part, sum.coefficients[k]);
  }
  return result.add(algebra.multiply(linear.build(), s)).build();
}

function timesNode(
  algebra: Algebra,
  s: Affine,
  { op, args, params }: GraphNode,
  depth: number,
): Affine | undefined {
  const at = op === "pow" || op === "product"
    ? args.findIndex((arg, k) => params[k] < 0 && multipleOf(arg, s) > 0)
    : -1;
  if (at >= 0) {
    const power = params[at] + 1;
    const product = power === 0
      ? productOf(algebra, args.toSpliced(at, 1), params.toSpliced(at, 1))
      : productOf(algebra, args, params.with(at, power));
    return scale(product, 1 / multipleOf(args[at], s));
  }
  const inner = args.map((arg) => times(algebra, s, arg, depth + 1)).filter((arg) =>
    arg !== undefined
  ).filter(
    isLinear,
  );
  if (inner.length < args.length) return undefined;
  if (op === "abs" || op === "max" || op === "norm") return algebra.graph.apply(op, inner, params);
  const place = PERSPECTIVE_OF.findIndex((name) => name === op);
  return place < 0
    ? undefined
    : algebra.graph.apply("perspective", [inner[0], s], [params[0], place]);
}
