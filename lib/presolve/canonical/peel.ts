/**
 * Takes monotonic functions off the objective and off bounded sides. For a rising g, g(f) is least
 * where f is, and g(f) ≤ c says f ≤ g⁻¹(c). A norm is the root of a sum of powers, and a
 * geometric mean of positive factors the exponential of a sum of logs.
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
import { type Interval, UNARY, type UnaryName, unaryRange } from "../../expr/graph/functions.ts";
import { isRestricted, isUnary, poleOf, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isMean } from "../../expr/graph/joint_functions.ts";
import { total } from "../../expr/values/algebra.ts";
import { conditionOf, domainOf, type Draft, type Side } from "./draft.ts";
import { argumentAt } from "./origin.ts";

/** The powers in a norm of higher order would span too many digits. */
const HIGHEST_ORDER = 4;
/** A norm under a smaller limit, beside its weights, stays a norm: the square would be lost in tolerances. */
const LEAST_RADIUS = 1e-2;

/** `op(arg)`. */
interface Outer {
  readonly op: UnaryName;
  readonly param: number;
  readonly arg: Affine;
}

function outerOf(draft: Draft, { ids }: Affine): Outer | undefined {
  const { graph, algebra } = draft;
  if (ids.length !== 1 || ids[0] < FIRST_NODE) return undefined;
  const { op, args, params, params: [param] } = graph.node(ids[0]);
  if (isUnary(op)) return UNARY[op].inverse && { op, param, arg: args[0] };
  if (
    op === "product" && isMean(params) &&
    args.every((arg, k) => params[k] > 0 && draft.ranges.ofSum(arg)[0] > 0)
  ) {
    return {
      op: "exp",
      param: Math.E,
      arg: total(args.map((arg, k) => scale(algebra.log(arg), params[k]))),
    };
  }
  if (op !== "norm" || param > HIGHEST_ORDER) return undefined;
  const sizes = param % 2 ? args.map((arg) => graph.apply("abs", [arg])) : args;
  const powers = sizes.map((size) => algebra.power(size, constant(param)));
  return { op: "pow", param: 1 / param, arg: total(powers) };
}

function withinDomain({ op, param }: Outer, [low, high]: Interval): Interval {
  const floor = UNARY[op].floor?.(param) ?? -Infinity;
  return [Math.max(low, floor), Math.max(high, floor)];
}

/** True if it took a function off. */
export function* peelObjective(draft: Draft, takesNorm: boolean): Task<boolean> {
  const { objective, objective: { ids: [id], coefficients: [coefficient] }, graph } = draft;
  const first = graph.nodes.length;
  const outer = outerOf(draft, objective);
  if (!outer || isLinear(outer.arg)) return false;
  draft.attribute(first, id);
  const { op, param, arg } = outer;
  const isNorm = graph.node(id).op === "norm";
  const range: Interval = isNorm ? [0, Infinity] : draft.rangeOf(arg);
  const over = withinDomain(outer, range);
  const sign = Math.sign(coefficient) * UNARY[op].direction(over, param);
  if (sign === 0 || (isNorm && (sign < 0 || !takesNorm))) return false;
  if (!isNorm) {
    // A function of one variable is judged as it is written.
    const hasWrongCurvature = UNARY[op].curvature(over, param) * coefficient < 0;
    if (hasWrongCurvature && variablesOf(graph.nodes, arg).length < 2) return false;
    if (!(yield* draft.isConvex(scale(arg, sign)))) return false;
    const sides = isRestricted(graph.node(id)) ? [domainOf(id)] : [];
    if (range[0] < over[0]) sides.push({ sum: scale(arg, -1), limit: -over[0] });
    draft.setConditions(draft.conditions.concat(sides.map((side) => conditionOf(side, -1))));
  }
  draft.peels.unshift({ op, param, sign, coefficient, constant: objective.constant, over });
  draft.objective = scale(arg, sign);
  return true;
}

/** The sides that say the same of the argument of a side's only term. */
export function* peelSide(draft: Draft, { sum, limit }: Side): Task<Side[] | undefined> {
  const outer = outerOf(draft, sum);
  if (!outer) return undefined;
  const { op, param, arg } = outer;
  const fn = UNARY[op];
  const [id] = sum.ids;
  const [coefficient] = sum.coefficients;
  const isNorm = draft.graph.node(id).op === "norm";
  // A discrete point on the boundary must stay inside, however the inverse is rounded.
  const share = draft.isDiscreteSum(arg) ? EVALUATION_ERROR : 0;
  const level = (limit - sum.constant + share * (Math.abs(limit) + Math.abs(sum.constant))) /
    coefficient;
  const atMost = (sign: number, end: number): Side => ({
    sum: scale(arg, sign),
    limit: sign * end + share * Math.abs(end),
  });
  const isEven = op === "abs" || (op === "pow" && param > 0 && param % 2 === 0);
  if (
    isNorm &&
    level <
      LEAST_RADIUS *
        draft.graph.node(id).args.reduce((most, own) => Math.max(most, largestCoefficient(own)), 0)
  ) return undefined;
  if (coefficient > 0 && level >= 0 && (isEven || isNorm)) {
    const end = fn.inverse!(level, param);
    return isNorm ? [atMost(1, end)] : [atMost(1, end), atMost(-1, -end)];
  }
  if (isNorm) return undefined;
  const range = fn.turn === undefined ? draft.rangeOf(arg) : yield* draft.signedRangeOf(arg);
  const over = withinDomain(outer, range);
  const sign = Math.sign(coefficient) * fn.direction(over, param);
  const [least, most] = unaryRange(fn, over, param);
  if (sign === 0 || !(level >= least && level <= most)) return undefined;
  const end = argumentAt(op, param, over, level);
  if (!Number.isFinite(end)) return undefined;
  const sides = [atMost(sign, end)];
  if (range[0] < over[0]) sides.push(atMost(-1, over[0]));
  return Number.isNaN(poleOf(draft.graph.node(id), 0)) ? sides : [...sides, domainOf(id)];
}
