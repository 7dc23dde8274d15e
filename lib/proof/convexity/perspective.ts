/**
 * Recognises perspectives s·F(x/s), as convex hull reformulations of disjunctions write them, often
 * with s = b + ε for a binary b.
 *
 * Claim: each sum that is returned equals the given product wherever that is defined.
 *
 * Argument: the linear factor s ≥ 0 is multiplied into each term of F. It cancels against a divisor
 * that is a multiple of s, moves inside a positively homogeneous function (abs, max, norm), or
 * makes s·f(u/s) a "perspective" node, which has the curvature of f. The composition rules then
 * apply.
 */
import { MAX_RECURSION_DEPTH } from "../../base/walk.ts";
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
import { PERSPECTIVE_OF } from "../../expr/functions/perspectives.ts";
import { type Algebra, total } from "../../expr/values/algebra.ts";

/**
 * Multiplies out a product that has a linear factor which is never negative. Undefined if the node
 * is no such product, or a term does not allow it.
 */
export function expandPerspective(
  algebra: Algebra,
  ranges: Ranges,
  { op, args, params }: GraphNode,
): Affine | undefined {
  if (op !== "product") return undefined;
  const hasParallelFactors = (): boolean =>
    args.some((arg, k) => args.some((other, i) => i < k && multipleOf(arg, other) > 0));
  if (args.every(isLinear) && !hasParallelFactors()) return undefined;
  for (let k = 0; k < args.length; k++) {
    if (params[k] !== 1 || !isLinear(args[k]) || !(ranges.ofSum(args[k])[0] >= 0)) continue;
    const rest = productOf(algebra, args.toSpliced(k, 1), params.toSpliced(k, 1));
    const expanded = times(algebra, args[k], rest);
    if (expanded) return expanded;
  }
  return undefined;
}

/**
 * Writes a positive semidefinite quadratic over a linear form as a sum of squares over that form,
 * each of which is convex where the form is positive. Undefined for any other product.
 */
export function expandQuotient(algebra: Algebra, { args, params }: GraphNode): Affine | undefined {
  const numerator = params.indexOf(1);
  if (args.length !== 2 || numerator < 0 || params[1 - numerator] !== -1) return undefined;
  if (isLinear(args[numerator]) || !isLinear(args[1 - numerator])) return undefined;
  const root = algebra.normFromRoot(args[numerator], 2);
  const forms = root && algebra.graph.soleNode(root)?.args;
  if (!forms?.every(isLinear)) return undefined;
  return total(
    forms.map((form) => algebra.divide(algebra.power(form, constant(2)), args[1 - numerator])),
  );
}

/** The factor k with a = k·b, constants included; 0 if there is none. */
export function multipleOf(a: Affine, b: Affine): number {
  const factor = ratio(a, b);
  return cancels(a.constant, -factor * b.constant) ? factor : 0;
}

/** The product of the bases, each to its power. */
function productOf(algebra: Algebra, bases: readonly Affine[], powers: readonly number[]): Affine {
  if (bases.length > 1) return algebra.graph.apply("product", bases, powers);
  return bases.length ? algebra.power(bases[0], constant(powers[0])) : constant(1);
}

/** s·sum multiplied out, for a linear s ≥ 0. Undefined if one of the terms does not allow that. */
export function times(algebra: Algebra, s: Affine, sum: Affine, depth = 0): Affine | undefined {
  if (depth > MAX_RECURSION_DEPTH) return undefined;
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

/** s times one node, if s cancels a divisor or makes all the node's arguments linear. */
function timesNode(
  algebra: Algebra,
  s: Affine,
  { op, args, params }: GraphNode,
  depth: number,
): Affine | undefined {
  const divisorAt = op === "pow" || op === "product"
    ? args.findIndex((arg, k) => params[k] < 0 && multipleOf(arg, s) > 0)
    : -1;
  if (divisorAt >= 0) {
    const power = params[divisorAt] + 1;
    const product = power === 0
      ? productOf(algebra, args.toSpliced(divisorAt, 1), params.toSpliced(divisorAt, 1))
      : productOf(algebra, args, params.with(divisorAt, power));
    return scale(product, 1 / multipleOf(args[divisorAt], s));
  }
  const inner = args.flatMap((arg) => times(algebra, s, arg, depth + 1) ?? []).filter(isLinear);
  if (inner.length < args.length) return undefined;
  if (op === "abs" || op === "max" || op === "norm") return algebra.graph.apply(op, inner, params);
  const functionIndex = PERSPECTIVE_OF.findIndex((name) => name === op);
  return functionIndex < 0
    ? undefined
    : algebra.graph.apply("perspective", [inner[0], s], [params[0], functionIndex]);
}
