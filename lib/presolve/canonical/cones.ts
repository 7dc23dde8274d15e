/**
 * Recognises convex sets that are written with functions that are not convex. For factors u ≥ 0
 * with powers p of total degree d, the set  P ≤ Π u^p  is  P^(1/d) ≤ Π u^(p/d). The right side of
 * that is concave, and the left is convex if P is a sum of d-th powers. This covers second-order
 * cones, rotated cones, power cones and products above a constant (Ben-Tal and Nemirovski, 2001).
 *
 * In a second-order cone |v| ≤ s, the sums in the vector v are called its entries, and s its axis.
 */
import { FEW_CANDIDATES } from "../../base/budgets.ts";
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
import { type GraphNode, hasRestrictedDomain, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { total } from "../../expr/values/algebra.ts";
import type { Condition } from "../../problem/problem.ts";
import type { CanonicalDraft } from "./canonical_draft.ts";
import { domainConstraint, inequalitiesOf, type Inequality } from "../extension/inequality.ts";
import { inequalitiesOfCone, rotated } from "./quadratic_cones.ts";

/** `coefficient` times a product of powers of sums, each of which is never negative. */
interface Monomial {
  readonly coefficient: number;
  readonly bases: Affine[];
  readonly powers: readonly number[];
}

/**
 * Whether a condition has the look of a cone: a sum of squares under a square or a product, or a
 * norm under a linear sum.
 */
export function isQuadraticCone(nodes: readonly GraphNode[], condition: Condition): boolean {
  if (isLinear(condition.sum) || condition.strict) return false;
  const sides = inequalitiesOf(condition);
  return sides.length === 1 && (axisPosition(nodes, sides[0]) >= 0 || isNormCone(nodes, sides[0]));
}

/**
 * If an inequality says that a sum of squares is at most one square or product: the position of
 * that term. Else -1.
 */
function axisPosition(nodes: readonly GraphNode[], { sum, limit }: Inequality): number {
  if (sum.ids[0] < FIRST_NODE || sum.constant < limit) return -1;
  let position = -1;
  for (const [k, id] of sum.ids.entries()) {
    const node = nodes[id - FIRST_NODE];
    if (!isQuadraticNode(node)) return -1;
    if (node.op === "pow" && sum.coefficients[k] > 0) continue;
    if (position >= 0) return -1;
    position = k;
  }
  return position;
}

/**
 * Whether an inequality says that a Euclidean norm of linear sums is at most a linear sum with some
 * variable.
 */
function isNormCone(nodes: readonly GraphNode[], { sum }: Inequality): boolean {
  const { op, args, params } = nodes[sum.ids.at(-1)! - FIRST_NODE];
  return op === "norm" && params[0] === 2 && sum.coefficients.at(-1)! > 0 &&
    sum.ids.at(-2)! < FIRST_NODE && args.every(isLinear);
}

/**
 * The positions of the terms that could be Π u^p. Each has a variable that no other nonlinear term
 * has.
 */
function productPositions(nodes: readonly GraphNode[], { ids, coefficients }: Affine): number[] {
  const positions = Array.from(ids.keys()).filter((k) => {
    const node = nodes[ids[k] - FIRST_NODE];
    return (node?.op === "product" || (node?.op === "pow" && coefficients[k] < 0)) &&
      node.params.every((power) => power > 0) && degreeOf(node.params) > 1 + EVALUATION_ERROR &&
      node.args.every(isLinear);
  });
  if (!positions.length) return positions;
  const variables = ids.map((id) => id < FIRST_NODE ? [] : variablesOf(nodes, term(id)));
  const termCounts = new Map<number, number>();
  for (const own of variables) for (const j of own) termCounts.set(j, (termCounts.get(j) ?? 0) + 1);
  return positions.filter((k) => variables[k].some((j) => termCounts.get(j) === 1));
}

function degreeOf(powers: readonly number[]): number {
  return powers.reduce((a, b) => a + b);
}

/**
 * A multiple of a product or power, with its negative factors negated. Nothing if the sign of a
 * factor is not known.
 */
function* monomialOf(
  draft: CanonicalDraft,
  id: number,
  multiple: number,
): Task<Monomial | undefined> {
  const { args, params: powers } = draft.graph.node(id);
  const bases: Affine[] = [];
  let coefficient = multiple;
  for (const [k, arg] of args.entries()) {
    // The base of a fractional power is nonnegative wherever the power is defined.
    const [low, high] = Number.isInteger(powers[k]) ? yield* draft.signedRangeOf(arg) : [0, 0];
    if (low < 0 && high > 0) return undefined;
    bases.push(low < 0 ? scale(arg, -1) : arg);
    if (low < 0 && powers[k] % 2) coefficient = -coefficient;
  }
  return { coefficient, bases, powers };
}

/** `sum - limit`, without the term at one position. */
function withoutTerm({ sum, limit }: Inequality, position: number): Affine {
  const ids = sum.ids.toSpliced(position, 1);
  const coefficients = sum.coefficients.toSpliced(position, 1);
  return shift({ constant: sum.constant, ids, coefficients }, -limit);
}

/**
 * The entries of the vector whose length is `norm`, which is a constant or a multiple of one `norm`
 * or `abs` node.
 */
function entriesOf(draft: CanonicalDraft, norm: Affine): Affine[] {
  if (isConstant(norm)) return [norm];
  const { args } = draft.graph.soleNode(norm)!;
  return args.map((arg) => draft.withoutFixed(scale(arg, norm.coefficients[0])));
}

/**
 * Rewrites |v| ≤ s or |v|² ≤ s² if it is a rotated cone in disguise. The sign of s need not be
 * known.
 */
export function asRotatedCone(
  draft: CanonicalDraft,
  inequality: Inequality,
): Inequality[] | undefined {
  const { graph, algebra } = draft;
  const { ids, coefficients } = inequality.sum;
  if (isNormCone(graph.nodes, inequality)) {
    const last = ids.length - 1;
    const axis = draft.withoutFixed(scale(withoutTerm(inequality, last), -1));
    const cone = rotated(draft, entriesOf(draft, term(ids[last], coefficients[last])), axis);
    return cone && inequalitiesOfCone(draft, cone);
  }
  const k = axisPosition(graph.nodes, inequality);
  if (k < 0 || graph.node(ids[k]).op !== "pow") return undefined;
  const norm = algebra.normFromRoot(scale(withoutTerm(inequality, k), -1 / coefficients[k]), 2);
  const axis = draft.withoutFixed(graph.node(ids[k]).args[0]);
  const cone = norm && rotated(draft, entriesOf(draft, norm), axis);
  if (!cone) return undefined;
  // Since a·b ≥ 0, a factor that is never 0 gives its sign to the other.
  for (const sign of [1, -1]) {
    const a = scale(cone.a, sign);
    const b = scale(cone.b, sign);
    if (draft.rangeOf(a)[0] > 0 || draft.rangeOf(b)[0] > 0) {
      return inequalitiesOfCone(draft, { entries: cone.entries, a, b });
    }
  }
  return undefined;
}

/**
 * Rewrites P ≤ Π u^p, if the sign of each factor is known and P is a constant or a sum of powers.
 */
export function* asCone(
  draft: CanonicalDraft,
  inequality: Inequality,
): Task<Inequality[] | undefined> {
  const { nodes } = draft.graph;
  const { sum } = inequality;
  const axis = axisPosition(nodes, inequality);
  const positions = axis < 0 ? productPositions(nodes, sum) : [axis];
  for (const k of positions.slice(0, FEW_CANDIDATES)) {
    const id = sum.ids[k];
    const monomial = yield* monomialOf(draft, id, sum.coefficients[k]);
    if (!monomial || monomial.coefficient > 0) continue;
    const left = scale(withoutTerm(inequality, k), -1 / monomial.coefficient);
    if (isConstant(left) && left.constant <= 0) {
      return hasRestrictedDomain(draft.graph.node(id)) ? [domainConstraint(id)] : [];
    }
    const parts = belowMonomial(draft, left, monomial);
    if (parts) return parts;
  }
  return undefined;
}

/**
 * Convex inequalities for `left <= Π bases^powers`. Nothing unless `left` is a positive constant,
 * or the power of a norm.
 */
function belowMonomial(
  draft: CanonicalDraft,
  left: Affine,
  { bases, powers }: Monomial,
): Inequality[] | undefined {
  const { graph, algebra } = draft;
  const [a, b] = bases.map((base) => draft.withoutFixed(base));
  const isBilinear = bases.length === 2 && powers.every((power) => power === 1);
  if (isConstant(left)) {
    // As c/a ≤ b, a continuous factor b may turn out to be an epigraph variable.
    if (isBilinear && !(draft.isDiscreteSum(a) && draft.isDiscreteSum(b))) {
      return inequalitiesOfCone(draft, { entries: [constant(Math.sqrt(left.constant))], a, b });
    }
    const logs = bases.map((base, k) => scale(graph.apply("log", [base]), -powers[k]));
    return [{ sum: total(logs), limit: ROW_ROUNDING - Math.log(left.constant) }];
  }
  const degree = degreeOf(powers);
  const norm = algebra.normFromRoot(left, degree);
  if (!norm) return undefined;
  if (isBilinear) return inequalitiesOfCone(draft, { entries: entriesOf(draft, norm), a, b });
  if (bases.length === 1) {
    const cone = degree === 2 && rotated(draft, entriesOf(draft, norm), a);
    return cone ? inequalitiesOfCone(draft, cone) : [{ sum: subtract(norm, a), limit: 0 }];
  }
  const mean = graph.apply("product", bases, powers.map((power) => power / degree));
  return [{ sum: subtract(norm, mean), limit: 0 }];
}

/**
 * Rewrites n/d ≤ c, if it is not convex as it stands, as n ≤ c·d. The sign of each factor of d must
 * be known.
 */
export function* clearDenominator(
  draft: CanonicalDraft,
  { sum, limit }: Inequality,
): Task<Inequality[] | undefined> {
  const { graph, algebra } = draft;
  const node = sum.ids.length === 1 ? graph.node(sum.ids[0]) : undefined;
  if (node?.op !== "product" || node.params.every((power) => power > 0)) return undefined;
  if (yield* draft.isConvex(sum)) return undefined;
  let numeratorTerm = constant(sum.coefficients[0]);
  let denominatorTerm = constant(sum.constant - limit);
  for (const [k, power] of node.params.entries()) {
    const factor = algebra.power(node.args[k], constant(Math.abs(power)));
    if (power > 0) {
      numeratorTerm = algebra.multiply(numeratorTerm, factor);
      continue;
    }
    const [low, high] = yield* draft.signedRangeOf(factor);
    if (low < 0 && high > 0) return undefined;
    // Both sides are multiplied by the factor's absolute value.
    const sign = low < 0 ? -1 : 1;
    numeratorTerm = scale(numeratorTerm, sign);
    denominatorTerm = algebra.multiply(denominatorTerm, scale(factor, sign));
  }
  return [{ sum: total([numeratorTerm, denominatorTerm]), limit: 0 }, domainConstraint(sum.ids[0])];
}
