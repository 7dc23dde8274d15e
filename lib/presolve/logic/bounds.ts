/**
 * Tightens bounds for the encoding of logic, where they decide comparisons and give big-M
 * constants: before encoding by propagating the constraints, and after it by the alternatives of
 * disjunctions.
 */
import { DECIMAL_DIGITS, safeUpper } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, isLinear, shift } from "../../expr/graph/affine.ts";
import { isConvexEverywhere } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isPredicate } from "../../expr/functions/registry.ts";
import { not } from "../../expr/graph/truth.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Formulation, Region } from "../../problem/problem.ts";
import { type LogicDraft, textOfGuard } from "../extension/logic_draft.ts";
import { impliedBounds } from "../rows/implied_bounds.ts";
import { linearRowsOf } from "../rows/rows.ts";
import { roundBound } from "./inequalities.ts";

/**
 * The bounds that follow from a model's linear constraints, and from its upper limits on sums of
 * variables, truth values and plainly convex terms. If those clash, they are the declared bounds.
 */
export function propagatedBounds(original: Formulation): Region {
  const { nodes, conditions, domains } = original;
  if (original.lower.some((low, j) => low > original.upper[j])) return original;
  const isPlainTerm = (id: number, coefficient: number): boolean => {
    const node = nodes[id - FIRST_NODE];
    return !node || isPredicate(node.op) ||
      (coefficient > 0 && isConvexEverywhere(node) && node.args.every(isLinear));
  };
  const nonpositiveSums = conditions.filter(({ sum, lower, upper }) =>
    upper < Infinity && lower === -Infinity && !isLinear(sum) &&
    sum.ids.every((id, k) => isPlainTerm(id, sum.coefficients[k]))
  ).map(({ sum, upper }) => shift(sum, -upper));
  const implied = impliedBounds(nodes, original, linearRowsOf(conditions), nonpositiveSums);
  if (!implied) return original;
  // These bounds decide comparisons exactly. So a derived bound becomes the short decimal that it
  // stands for, or else moves outwards by its rounding error. Adding 0 turns -0 into 0.
  const safeBounds = (side: "lower" | "upper", outwards: number): Float64Array =>
    Float64Array.from(implied.box[side], (bound, j) => {
      const declared = original[side][j];
      if (bound === declared || isDiscrete(domains[j])) return bound;
      const decimal = Number(bound.toPrecision(DECIMAL_DIGITS));
      const error = ROW_ROUNDING * Math.abs(bound);
      const safe = Math.abs(decimal - bound) <= error ? decimal : bound + outwards * error;
      return outwards * Math.min(outwards * safe, outwards * declared) + 0;
    });
  return { lower: safeBounds("lower", -1), upper: safeBounds("upper", 1) };
}

/**
 * Upper limits on variables and on their negations. The key is 2·j + 1 for a limit on x_j, and 2·j
 * for one on −x_j.
 */
type Limits = Map<number, number>;

/**
 * The draft's bounds, with infinite ones made finite by constructive disjunction: if every
 * alternative of a disjunction bounds a variable, the loosest of those bounds holds everywhere.
 */
export function* disjunctiveBounds(draft: LogicDraft): Task<Region> {
  const bounds = draft.bounds();
  const byGuard = new Map<string, { guard: Affine; limits: Limits }>();
  for (const { guard, sum } of draft.guardedRows) {
    for (const { key, limit } of isLinear(sum) ? limitsFromRow(sum, bounds) : []) {
      const text = textOfGuard(guard);
      if (!byGuard.has(text)) byGuard.set(text, { guard, limits: new Map() });
      const { limits } = byGuard.get(text)!;
      limits.set(key, Math.min(limit, limits.get(key) ?? Infinity));
    }
    if (draft.isPauseDue()) yield;
  }
  // A literal and its negation are a disjunction too.
  const complementary = Array.from(byGuard.values(), ({ guard }) => [guard, not(guard)]);
  const { lower, upper } = bounds;
  for (const guards of complementary.concat(draft.disjunctions)) {
    const alternatives = guards.map((guard) => byGuard.get(textOfGuard(guard))?.limits);
    for (const key of alternatives[0]?.keys() ?? []) {
      let loosest = -Infinity;
      for (const limits of alternatives) loosest = Math.max(loosest, limits?.get(key) ?? Infinity);
      if (loosest === Infinity) continue;
      const j = key >> 1;
      const domain = draft.domains[j];
      if (key & 1) {
        upper[j] = Math.max(lower[j], Math.min(upper[j], roundBound(domain, loosest + 0, 1)));
      } else {
        lower[j] = Math.min(upper[j], Math.max(lower[j], roundBound(domain, 0 - loosest, -1)));
      }
    }
  }
  return bounds;
}

/**
 * The limits that `sum <= 0` puts on variables, by activity bounds, on those sides where they have
 * no bound.
 */
function limitsFromRow(sum: Affine, { lower, upper }: Region): { key: number; limit: number }[] {
  const { ids, coefficients } = sum;
  const termMinima = ids.map((j, k) => coefficients[k] * (coefficients[k] > 0 ? lower : upper)[j]);
  const finiteMinima = termMinima.filter(Number.isFinite);
  const unboundedCount = termMinima.filter((min) => min === -Infinity).length;
  const minActivity = finiteMinima.reduce((total, min) => total + min, sum.constant);
  const magnitude = finiteMinima.reduce(
    (total, min) => total + Math.abs(min),
    Math.abs(sum.constant),
  );
  return termMinima.flatMap((min, k) => {
    const limitsAbove = coefficients[k] > 0;
    const areOthersBounded = unboundedCount === Number(min === -Infinity);
    if (!areOthersBounded || Number.isFinite((limitsAbove ? upper : lower)[ids[k]])) return [];
    const room = safeUpper((unboundedCount ? 0 : min) - minActivity, magnitude);
    return { key: 2 * ids[k] + Number(limitsAbove), limit: room / Math.abs(coefficients[k]) };
  });
}
