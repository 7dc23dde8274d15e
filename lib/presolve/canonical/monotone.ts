/**
 * Takes monotone functions off the objective and off inequalities. For an increasing g, g(f) has
 * its minimum where f has, and g(f) ≤ c says f ≤ g⁻¹(c). A norm counts as the root of a sum of
 * powers, and a geometric mean of positive factors as the exponential of a sum of logs.
 */
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  largestCoefficient,
  scale,
} from "../../expr/graph/affine.ts";
import { unaryRange } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { sumsToOne } from "../../expr/functions/powers.ts";
import { isUnary, UNARY, type UnaryName } from "../../expr/functions/registry.ts";
import { hasRestrictedDomain, poleOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/values/algebra.ts";
import type { CanonicalDraft, Rule } from "./canonical_draft.ts";
import { conditionOf, domainConstraint, type Inequality } from "../extension/inequality.ts";
import { inverseOver } from "./postsolve.ts";

/** A norm of higher order than this stays a norm, since its powers would span too many digits. */
const MAX_NORM_ORDER = 4;

/** A term as `op(inner, param)`, where `op` has an inverse. */
interface Composition {
  readonly op: UnaryName;
  readonly param: number;
  readonly inner: Affine;
}

/** Minimises f in the place of g(f), if g is monotone and f is convex and not linear. */
export const MONOTONE_OBJECTIVE: Rule = { apply: stripObjective };

function* stripObjective(draft: CanonicalDraft): Task<boolean> {
  const { objective, graph } = draft;
  const firstNew = graph.nodes.length;
  const composition = asComposition(draft, objective);
  if (!composition || isLinear(composition.inner)) return false;
  const { op, param, inner } = composition;
  const [id] = objective.ids;
  const [coefficient] = objective.coefficients;
  draft.recordSource(firstNew, id);
  const isNorm = graph.node(id).op === "norm";
  const range: Interval = isNorm ? [0, Infinity] : draft.rangeOf(inner);
  const over = withinDomain(composition, range);
  const sign = Math.sign(coefficient) * UNARY[op].monotonicity(over, param);
  if (sign === 0 || (isNorm && (sign < 0 || draft.request.squaresNorm === false))) return false;
  if (!isNorm) {
    // A function of one variable is left for the check of convexity to judge as it is written.
    const hasWrongCurvature = UNARY[op].curvature(over, param) * coefficient < 0;
    if (hasWrongCurvature && draft.variablesOf(inner).length < 2) return false;
    if (!(yield* draft.isConvex(scale(inner, sign)))) return false;
    // The function's domain stays in force.
    const domain = hasRestrictedDomain(graph.node(id)) ? [domainConstraint(id)] : [];
    if (range[0] < over[0]) domain.push({ sum: scale(inner, -1), limit: -over[0] });
    draft.setConditions(draft.conditions.concat(domain.map((row) => conditionOf(row, -1))));
  }
  draft.outerFunctions.unshift({
    op,
    param,
    sign,
    coefficient,
    constant: objective.constant,
    over,
  });
  draft.objective = scale(inner, sign);
  return true;
}

/**
 * For `g(f) <= limit`: the equivalent inequalities on f. Nothing unless g is monotone, or is even
 * and bounded above.
 */
export function* invertMonotone(
  draft: CanonicalDraft,
  { sum, limit }: Inequality,
): Task<Inequality[] | undefined> {
  const composition = asComposition(draft, sum);
  if (!composition) return undefined;
  const { op, param, inner } = composition;
  const outer = UNARY[op];
  const [id] = sum.ids;
  const [coefficient] = sum.coefficients;
  const node = draft.graph.node(id);
  // A discrete point on the boundary must stay inside, however the inverse is rounded.
  const slack = draft.isDiscreteSum(inner) ? EVALUATION_ERROR : 0;
  const level = (limit - sum.constant + slack * (Math.abs(limit) + Math.abs(sum.constant))) /
    coefficient;
  // `inner <= end` for sign 1, and `inner >= end` for -1.
  const boundOnInner = (sign: number, end: number): Inequality => ({
    sum: scale(inner, sign),
    limit: sign * end + slack * Math.abs(end),
  });
  const isBoundedAbove = coefficient > 0 && level >= 0;
  if (node.op === "norm") {
    const largest = node.args.reduce((max, arg) => Math.max(max, largestCoefficient(arg)), 0);
    if (!isBoundedAbove || level < draft.settings.minNormRadius * largest) return undefined;
    return [boundOnInner(1, outer.inverse!(level, param))];
  }
  if (isBoundedAbove && (op === "abs" || (op === "pow" && param > 0 && param % 2 === 0))) {
    const radius = outer.inverse!(level, param);
    return [boundOnInner(1, radius), boundOnInner(-1, -radius)];
  }
  // A function with a turning point is monotone only if the sign of its argument is known.
  const range = outer.turningPoint === undefined
    ? draft.rangeOf(inner)
    : yield* draft.signedRangeOf(inner);
  const over = withinDomain(composition, range);
  const sign = Math.sign(coefficient) * outer.monotonicity(over, param);
  const [min, max] = unaryRange(outer, over, param);
  if (sign === 0 || !(level >= min && level <= max)) return undefined;
  const end = inverseOver(op, param, over, level);
  if (!Number.isFinite(end)) return undefined;
  const inequalities = [boundOnInner(sign, end)];
  if (range[0] < over[0]) inequalities.push(boundOnInner(-1, over[0]));
  if (!Number.isNaN(poleOf(node, 0))) inequalities.push(domainConstraint(id));
  return inequalities;
}

/**
 * Nothing unless the sum has a single term, and that is an invertible function, a geometric mean or
 * a norm.
 */
function asComposition(draft: CanonicalDraft, { ids }: Affine): Composition | undefined {
  if (ids.length !== 1 || ids[0] < FIRST_NODE) return undefined;
  const { graph, algebra } = draft;
  const { op, args, params } = graph.node(ids[0]);
  const [param] = params;
  if (isUnary(op)) return UNARY[op].inverse && { op, param, inner: args[0] };
  const isPositiveMean = op === "product" && sumsToOne(params) &&
    args.every((arg, k) => params[k] > 0 && draft.ranges.ofSum(arg)[0] > 0);
  if (isPositiveMean) {
    const logs = args.map((arg, k) => scale(algebra.log(arg), params[k]));
    return { op: "exp", param: Math.E, inner: total(logs) };
  }
  if (op !== "norm" || param > MAX_NORM_ORDER) return undefined;
  const bases = param % 2 ? args.map((arg) => graph.apply("abs", [arg])) : args;
  const powers = bases.map((base) => algebra.power(base, constant(param)));
  return { op: "pow", param: 1 / param, inner: total(powers) };
}

/** The part of a range of the inner sum on which the outer function is defined. */
function withinDomain({ op, param }: Composition, [low, high]: Interval): Interval {
  const min = UNARY[op].floor?.(param) ?? -Infinity;
  return [Math.max(low, min), Math.max(high, min)];
}
