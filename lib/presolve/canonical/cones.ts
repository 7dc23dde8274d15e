/**
 * Convex sets that are written with functions that are not convex. For factors u ≥ 0 of total
 * degree d, the set  P ≤ Π u^p  is  P^(1/d) ≤ Π u^(p/d), whose right side is concave. That covers
 * cones, rotated cones and products above a constant. A quotient is first multiplied out.
 */
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR, ROW_ROUNDING } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { type GraphNode, isRestricted, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { total } from "../../expr/values/algebra.ts";
import type { Condition } from "../../problem/problem.ts";
import { domainOf, type Draft, type Side, sidesOf } from "./draft.ts";
import { rotated, sidesOfCone } from "./quadratic_cones.ts";

/** So many terms of one side are tried as the product. */
const MOST_TRIED = 4;

/** `coefficient` times a product of powers of sums that are never negative. */
interface Monomial {
  readonly coefficient: number;
  readonly bases: Affine[];
  readonly powers: readonly number[];
}

/** Whether a condition is written as a sum of squares under a square or a product, or a norm under a sum. */
export function isQuadraticCone(nodes: readonly GraphNode[], condition: Condition): boolean {
  if (isLinear(condition.sum) || condition.strict) return false;
  const [side, other] = sidesOf(condition);
  return side !== undefined && !other && (axisIn(nodes, side) >= 0 || isNormCone(nodes, side));
}

/** The place of the one square or product that a sum of squares stays under, or -1. */
function axisIn(nodes: readonly GraphNode[], { sum, limit }: Side): number {
  if (sum.ids[0] < FIRST_NODE || sum.constant < limit) return -1;
  let place = -1;
  for (const [k, id] of sum.ids.entries()) {
    const node = nodes[id - FIRST_NODE];
    if (!isQuadraticNode(node)) return -1;
    if (node.op === "pow" && sum.coefficients[k] > 0) continue;
    if (place >= 0) return -1;
    place = k;
  }
  return place;
}

function isNormCone(nodes: readonly GraphNode[], { sum: { ids, coefficients } }: Side): boolean {
  const { op, args, params } = nodes[ids.at(-1)! - FIRST_NODE];
  return op === "norm" && params[0] === 2 && coefficients.at(-1)! > 0 && ids.at(-2)! < FIRST_NODE &&
    args.every(isLinear);
}

/** The places of the terms that could be the product: each has a variable that no other term has. */
export function productsIn(nodes: readonly GraphNode[], { ids, coefficients }: Affine): number[] {
  const places = Array.from(ids.keys()).filter((k) => {
    const node = nodes[ids[k] - FIRST_NODE];
    return (node?.op === "product" || (node?.op === "pow" && coefficients[k] < 0)) &&
      node.params.every((p) => p > 0) && degreeOf(node.params) > 1 + EVALUATION_ERROR &&
      node.args.every(isLinear);
  });
  if (!places.length) return places;
  const counts = new Map<number, number>();
  const variables = ids.map((id) => id < FIRST_NODE ? [] : variablesOf(nodes, term(id)));
  for (const own of variables) for (const j of own) counts.set(j, (counts.get(j) ?? 0) + 1);
  return places.filter((k) => variables[k].some((j) => counts.get(j) === 1)).slice(0, MOST_TRIED);
}

function degreeOf(powers: readonly number[]): number {
  return powers.reduce((a, b) => a + b);
}

/** Nothing if the sign of a factor is not known. */
function* monomialOf(draft: Draft, id: number, coefficient: number): Task<Monomial | undefined> {
  const { args, params: powers } = draft.graph.node(id);
  const bases: Affine[] = [];
  for (const [k, arg] of args.entries()) {
    const [low, high] = Number.isInteger(powers[k]) ? yield* draft.signedRangeOf(arg) : [0, 0];
    if (low < 0 && high > 0) return undefined;
    bases.push(low < 0 ? scale(arg, -1) : arg);
    if (low < 0 && powers[k] % 2) coefficient = -coefficient;
  }
  return { coefficient, bases, powers };
}

/** All of a side but one term. */
function without({ sum, limit }: Side, k: number): Affine {
  return shift(
    { ...sum, ids: sum.ids.toSpliced(k, 1), coefficients: sum.coefficients.toSpliced(k, 1) },
    -limit,
  );
}

/** A cone with an axis that is a rotated one in disguise. */
export function asRotated(draft: Draft, side: Side): Side[] | undefined {
  const { graph, algebra } = draft;
  const { ids, coefficients } = side.sum;
  if (isNormCone(graph.nodes, side)) {
    const legs = legsOf(draft, term(ids.at(-1)!, coefficients.at(-1)));
    const cone = rotated(draft, legs, draft.settled(scale(without(side, ids.length - 1), -1)));
    return cone && sidesOfCone(draft, cone);
  }
  const k = axisIn(graph.nodes, side);
  if (k < 0 || graph.node(ids[k]).op !== "pow") return undefined;
  const root = algebra.normFromRoot(scale(without(side, k), -1 / coefficients[k]), 2);
  const cone = root &&
    rotated(draft, legsOf(draft, root), draft.settled(graph.node(ids[k]).args[0]));
  // Whatever the sign of the axis, a factor that is never 0 gives its sign to the other.
  for (const sign of cone ? [1, -1] : []) {
    const [a, b] = cone!.factors.map((factor) => scale(factor, sign));
    if (draft.rangeOf(a)[0] > 0 || draft.rangeOf(b)[0] > 0) {
      return sidesOfCone(draft, { ...cone!, factors: [a, b] });
    }
  }
  return undefined;
}

export function* asCone(draft: Draft, side: Side): Task<Side[] | undefined> {
  const { graph, algebra } = draft;
  const { sum } = side;
  const axis = axisIn(graph.nodes, side);
  for (const k of axis < 0 ? productsIn(graph.nodes, sum) : [axis]) {
    const monomial = yield* monomialOf(draft, sum.ids[k], sum.coefficients[k]);
    if (!monomial || monomial.coefficient > 0) continue;
    const { coefficient, powers } = monomial;
    const bases = monomial.bases.map((base) => draft.settled(base));
    const rest = scale(without(side, k), -1 / coefficient);
    const isPair = bases.length === 2 && powers.every((p) => p === 1);
    const coneWith = (root: Affine) =>
      sidesOfCone(draft, { legs: legsOf(draft, root), factors: [bases[0], bases[1]] });
    const domain = isRestricted(graph.node(sum.ids[k])) ? [domainOf(sum.ids[k])] : [];
    if (isConstant(rest)) {
      if (rest.constant <= 0) return domain;
      // A continuous factor may be a ceiling, which a quotient lets fold away.
      if (isPair && !bases.every((base) => draft.isDiscreteSum(base))) {
        return coneWith(constant(Math.sqrt(rest.constant)));
      }
      const logs = monomial.bases.map((base, i) => scale(graph.apply("log", [base]), -powers[i]));
      return [{ sum: total(logs), limit: ROW_ROUNDING - Math.log(rest.constant) }];
    }
    const degree = degreeOf(powers);
    const root = algebra.normFromRoot(rest, degree);
    if (!root) continue;
    if (bases.length === 1) {
      const cone = degree === 2 && rotated(draft, legsOf(draft, root), bases[0]);
      return cone ? sidesOfCone(draft, cone) : [{ sum: subtract(root, bases[0]), limit: 0 }];
    }
    if (isPair) return coneWith(root);
    const mean = graph.apply("product", monomial.bases, powers.map((p) => p / degree));
    return [{ sum: subtract(root, mean), limit: 0 }];
  }
  return undefined;
}

/** The sums that a root is the length of. */
function legsOf(draft: Draft, root: Affine): Affine[] {
  if (isConstant(root)) return [root];
  return draft.graph.soleNode(root)!.args.map((arg) =>
    draft.settled(scale(arg, root.coefficients[0]))
  );
}

/** n/d ≤ c as n ≤ c·d, for a denominator whose sign is known. */
export function* clearDenominator(draft: Draft, { sum, limit }: Side): Task<Side[] | undefined> {
  const node = sum.ids.length === 1 ? draft.graph.nodes[sum.ids[0] - FIRST_NODE] : undefined;
  if (node?.op !== "product" || node.params.every((p) => p > 0)) return undefined;
  if (yield* draft.isConvex(sum)) return undefined;
  const { algebra } = draft;
  let top = constant(sum.coefficients[0]);
  let bottom = constant(sum.constant - limit);
  for (const [k, p] of node.params.entries()) {
    const factor = algebra.power(node.args[k], constant(Math.abs(p)));
    if (p > 0) {
      top = algebra.multiply(top, factor);
      continue;
    }
    const [low, high] = yield* draft.signedRangeOf(factor);
    if (low < 0 && high > 0) return undefined;
    if (low < 0) top = scale(top, -1);
    bottom = algebra.multiply(bottom, scale(factor, low < 0 ? -1 : 1));
  }
  return [{ sum: total([top, bottom]), limit: 0 }, domainOf(sum.ids[0])];
}
