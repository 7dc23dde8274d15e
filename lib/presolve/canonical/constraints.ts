/**
 * The rules for nonlinear constraints. One rewrites each constraint into the simplest convex
 * inequalities that describe the same set. The other turns a limit on the objective into a cutoff.
 */
import { safeUpper } from "../../base/rounding.ts";
import { done, type Task } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import {
  type Affine,
  isLinear,
  ratio,
  scale,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/values/algebra.ts";
import type { Condition } from "../../problem/problem.ts";
import type { CanonicalDraft, Rule } from "./canonical_draft.ts";
import { asCone, asRotatedCone, clearDenominator } from "./cones.ts";
import { directionOf } from "../extension/direction.ts";
import { conditionOf, inequalitiesOf, type Inequality } from "../extension/inequality.ts";
import { invertMonotone } from "./monotone.ts";

/**
 * Returns inequalities that together are equivalent to a nonlinear one, or nothing if it does not
 * apply.
 */
type InequalityRewrite = (
  draft: CanonicalDraft,
  inequality: Inequality,
) => Task<Inequality[] | undefined>;

/** The first of these that applies to an inequality is the one that is used. */
const REWRITES: readonly InequalityRewrite[] = [
  (draft, inequality) => done(splitMax(draft, inequality)),
  (draft, inequality) => done(splitBigMSquare(draft, inequality)),
  invertMonotone,
  clearDenominator,
  (draft, inequality) => done(asRotatedCone(draft, inequality)),
  asCone,
];

/** Applies `REWRITES` to each nonlinear condition that is not strict. */
export const NONLINEAR_CONSTRAINTS: Rule = { apply: rewriteConditions };

/**
 * Drops each condition that only limits a nonlinear objective from above, and records the limit
 * instead.
 */
export const OBJECTIVE_LIMIT: Rule = { apply: (draft) => done(takeObjectiveLimit(draft)) };

function* rewriteConditions(draft: CanonicalDraft): Task<boolean> {
  const conditions: Condition[] = [];
  let isChanged = false;
  for (const condition of draft.conditions) {
    const firstNew = draft.graph.nodes.length;
    const sides = isLinear(condition.sum) || condition.strict ? [] : inequalitiesOf(condition);
    const simpler = sides.length ? yield* rewriteEach(draft, sides, simplified) : undefined;
    if (simpler) {
      draft.recordSource(firstNew, condition.sum.ids.at(-1)!);
      for (const part of simpler) conditions.push(conditionOf(part, condition.constraint));
      isChanged = true;
    } else conditions.push(condition);
    if (draft.isPauseDue()) yield;
  }
  if (isChanged) draft.setConditions(conditions);
  return isChanged;
}

/** The results for all the inequalities in one list, or nothing if the rewrite fails for any. */
function* rewriteEach(
  draft: CanonicalDraft,
  inequalities: Inequality[],
  rewrite: InequalityRewrite,
): Task<Inequality[] | undefined> {
  const result: Inequality[] = [];
  for (const inequality of inequalities) {
    const parts = yield* rewrite(draft, inequality);
    if (!parts) return undefined;
    for (const part of parts) result.push(part);
  }
  return result;
}

/**
 * Applies the first rewrite that fits. Its result stands only if every part of it can be made
 * convex.
 */
function* simplified(
  draft: CanonicalDraft,
  inequality: Inequality,
): Task<Inequality[] | undefined> {
  for (const rewrite of REWRITES) {
    const parts = yield* rewrite(draft, inequality);
    if (parts) return yield* rewriteEach(draft, parts, inConvexForm);
  }
  return undefined;
}

/**
 * An inequality simplified further, or as it is if it is convex. One that always holds is kept for
 * its domain alone.
 */
function* inConvexForm(
  draft: CanonicalDraft,
  inequality: Inequality,
): Task<Inequality[] | undefined> {
  const { sum, limit } = inequality;
  if (isLinear(sum) || limit === Infinity) return [inequality];
  const simpler = yield* simplified(draft, inequality);
  if (simpler) return simpler;
  if (yield* draft.isConvex(sum)) return [inequality];
  return draft.rangeOf(sum)[1] <= limit ? [{ sum, limit: Infinity }] : undefined;
}

/**
 * For a linear rest, max(a, b) + rest ≤ c is a + rest ≤ c and b + rest ≤ c. So is abs(a), with b =
 * −a.
 */
function splitMax(draft: CanonicalDraft, { sum, limit }: Inequality): Inequality[] | undefined {
  const restLength = sum.ids.length - 1;
  const coefficient = sum.coefficients[restLength];
  const { op, args } = draft.graph.node(sum.ids[restLength]);
  if ((op !== "abs" && op !== "max") || coefficient < 0 || sum.ids[restLength - 1] >= FIRST_NODE) {
    return undefined;
  }
  const entries = args.reduce((count, arg) => count + arg.ids.length, restLength);
  if (args.length * restLength > draft.settings.maxSplitGrowth * entries) return undefined;
  const pieces: readonly Affine[] = op === "abs" ? [args[0], scale(args[0], -1)] : args;
  const rest = subtract(sum, term(sum.ids[restLength], coefficient));
  return pieces.map((piece) => ({ sum: total([rest, scale(piece, coefficient)]), limit }));
}

/** For a binary z, a² ≤ M·z is |a| ≤ √M·z, and so two linear rows. Likewise with 1 − z. */
function splitBigMSquare(
  draft: CanonicalDraft,
  { sum, limit }: Inequality,
): Inequality[] | undefined {
  const [z, square] = sum.ids;
  const [slope, coefficient] = sum.coefficients;
  if (sum.ids.length !== 2 || z >= FIRST_NODE || coefficient < 0) return undefined;
  const { op, args, params } = draft.graph.node(square);
  const [base] = args;
  if (op !== "pow" || params[0] !== 2 || !draft.isBinary(z) || !isLinear(base)) return undefined;
  const radiusAt = (value: number): number => {
    const magnitude = Math.abs(limit) + Math.abs(sum.constant) + Math.abs(slope * value);
    return Math.sqrt(safeUpper(limit - sum.constant - slope * value, magnitude) / coefficient);
  };
  const atZero = radiusAt(0);
  const atOne = radiusAt(1);
  if ((atZero !== 0 && atOne !== 0) || !Number.isFinite(atZero + atOne)) return undefined;
  // A discrete point on the boundary must stay inside, however the root is rounded.
  const widening = draft.isDiscreteSum(base) ? 1 + EVALUATION_ERROR : 1;
  return [1, -1].map((sign) => ({
    sum: new SumBuilder().add(base, sign).addTerm(z, widening * (atZero - atOne)).build(),
    limit: widening * atZero,
  }));
}

function takeObjectiveLimit(draft: CanonicalDraft): boolean {
  const { objective } = draft;
  if (isLinear(objective)) return false;
  const kept: Condition[] = [];
  for (const condition of draft.conditions) {
    const { sum, lower, upper, strict } = condition;
    const factor = strict ? 0 : ratio(objective, sum);
    if (!(factor * directionOf(condition) > 0)) {
      kept.push(condition);
      continue;
    }
    const limit = factor > 0 ? upper : lower;
    const level = factor * (limit - sum.constant) + objective.constant;
    const magnitude = Math.abs(factor) * (Math.abs(limit) + Math.abs(sum.constant)) +
      Math.abs(objective.constant);
    draft.objectiveLimit = Math.min(draft.objectiveLimit, safeUpper(level, magnitude));
  }
  if (kept.length === draft.conditions.length) return false;
  draft.setConditions(kept);
  return true;
}
