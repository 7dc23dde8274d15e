/** Rewrites each nonlinear condition into the plainest ones that describe the same set. */
import { safeUpper } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Affine, isLinear, ratio, SumBuilder } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isBinary } from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { asCone, asRotated, clearDenominator } from "./cones.ts";
import { conditionOf, type Draft, type Side, sidesOf } from "./draft.ts";
import { peelSide } from "./peel.ts";

/** The rest of a side is repeated for each argument of a `max`, up to this many times the side's size. */
const MOST_GROWTH = 4;

/** True if any condition changed. */
export function* rewriteConditions(draft: Draft): Task<boolean> {
  const conditions: Condition[] = [];
  let isChanged = false;
  for (const [index, condition] of draft.conditions.entries()) {
    const first = draft.graph.nodes.length;
    const sides = isLinear(condition.sum) || condition.strict ? [] : sidesOf(condition);
    const plainer = sides.length ? yield* eachOf(sides, (side) => rewrite(draft, side)) : undefined;
    if (plainer) {
      draft.attribute(first, condition.sum.ids.at(-1)!);
      for (const side of plainer) conditions.push(conditionOf(side, condition.constraint));
      isChanged = true;
    } else conditions.push(condition);
    if (index % 512 === 511) yield;
  }
  if (isChanged) draft.setConditions(conditions);
  return isChanged;
}

/** All the replacements, or nothing if any side has none. */
function* eachOf(
  sides: Side[],
  replace: (side: Side) => Task<Side[] | undefined>,
): Task<Side[] | undefined> {
  if (sides.length === 1) return yield* replace(sides[0]);
  const result: Side[] = [];
  for (const side of sides) {
    const own = yield* replace(side);
    if (!own) return undefined;
    for (const part of own) result.push(part);
  }
  return result;
}

/** A rewriting stands only if it ends in sides that are proven convex. */
function* rewrite(draft: Draft, side: Side): Task<Side[] | undefined> {
  const parts = splitMax(draft, side) ?? switchedRange(draft, side) ??
    (yield* peelSide(draft, side)) ??
    (yield* clearDenominator(draft, side)) ?? asRotated(draft, side) ??
    (yield* asCone(draft, side));
  if (parts?.every(({ sum }) => isLinear(sum))) return parts;
  return parts && (yield* eachOf(parts, function* (part) {
    if (isLinear(part.sum) || part.limit === Infinity) return [part];
    const plainer = yield* rewrite(draft, part);
    if (plainer || (yield* draft.isConvex(part.sum))) return plainer ?? [part];
    return draft.rangeOf(part.sum)[1] <= part.limit ? [{ ...part, limit: Infinity }] : undefined;
  }));
}

/** max(a, b) + rest ≤ c is a + rest ≤ c and b + rest ≤ c. So is abs(a), with b = −a. */
function splitMax({ graph }: Draft, { sum, limit }: Side): Side[] | undefined {
  const coefficient = sum.coefficients.at(-1)!;
  const length = sum.ids.length - 1;
  const { op, args } = graph.node(sum.ids.at(-1)!);
  if ((op !== "abs" && op !== "max") || coefficient < 0 || sum.ids[length - 1] >= FIRST_NODE) {
    return undefined;
  }
  const size = args.reduce((count, arg) => count + arg.ids.length, length);
  if (args.length * length > MOST_GROWTH * size) return undefined;
  const sideWith = (arg: Affine, factor: number): Side => {
    const side = new SumBuilder();
    side.constant = sum.constant;
    for (let k = 0; k < length; k++) side.addTerm(sum.ids[k], sum.coefficients[k]);
    return { sum: side.add(arg, factor).build(), limit };
  };
  return op === "abs"
    ? [sideWith(args[0], coefficient), sideWith(args[0], -coefficient)]
    : args.map((arg) => sideWith(arg, coefficient));
}

/** a² ≤ M·z with a binary z is |a| ≤ √M·z, and so two rows. Likewise for 1 − z. */
function switchedRange(draft: Draft, { sum, limit }: Side): Side[] | undefined {
  const { ids: [z, id], coefficients: [slope, coefficient] } = sum;
  const { written, graph } = draft;
  if (sum.ids.length !== 2 || z >= FIRST_NODE || coefficient < 0) return undefined;
  const { op, args: [arg], params: [p] } = graph.node(id);
  const isSwitch = isBinary(written.domains[z], written.lower[z], written.upper[z]);
  if (op !== "pow" || p !== 2 || !isSwitch || !isLinear(arg)) return undefined;
  const [off, on] = [0, slope].map((taken) => {
    const size = Math.abs(limit) + Math.abs(sum.constant) + Math.abs(taken);
    return Math.sqrt(safeUpper(limit - sum.constant - taken, size) / coefficient);
  });
  if (off !== 0 && on !== 0 || !Number.isFinite(off + on)) return undefined;
  const share = draft.isDiscreteSum(arg) ? 1 + EVALUATION_ERROR : 1;
  return [1, -1].map((sign) => {
    const side = new SumBuilder().add(arg, sign);
    side.addTerm(z, share * (off - on));
    return { sum: side.build(), limit: share * off };
  });
}

/** A limit on the objective itself needs no constraint: it is a cutoff. */
export function takeCeiling(draft: Draft): void {
  const { objective } = draft;
  if (isLinear(objective)) return;
  const kept = draft.conditions.filter((condition) => {
    const factor = condition.strict ? 0 : ratio(objective, condition.sum);
    const [limit, other] = factor > 0
      ? [condition.upper, condition.lower]
      : [condition.lower, condition.upper];
    if (factor === 0 || Number.isFinite(other) || !Number.isFinite(limit)) return true;
    const { constant } = condition.sum;
    const level = factor * (limit - constant) + objective.constant;
    const size = Math.abs(factor) * (Math.abs(limit) + Math.abs(constant)) +
      Math.abs(objective.constant);
    draft.ceiling = Math.min(draft.ceiling, safeUpper(level, size));
    return false;
  });
  if (kept.length < draft.conditions.length) draft.setConditions(kept);
}
