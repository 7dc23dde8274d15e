/**
 * The rule that shortens the arguments of nonlinear terms by subtracting multiples of linear
 * equations. Under `sum(x) == 70` with ten variables, `x[1] - mean(x)` is `x[1] - 7`, and a
 * variance becomes a sum of terms in one variable each.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Affine, isLinear, shift, SumBuilder } from "../../expr/graph/affine.ts";
import { isConvexEverywhere, reachable } from "../../expr/graph/graph.ts";
import type { CanonicalDraft, Rule } from "./canonical_draft.ts";

/** An equation with fewer terms than this is left to the elimination of variables. */
const MIN_EQUATION_LENGTH = 3;

/** Shortens the arguments of the functions that are convex everywhere. */
export const SHORTER_ARGUMENTS: Rule = { apply: shortenArguments };

function* shortenArguments(draft: CanonicalDraft): Task<boolean> {
  const { graph, conditions } = draft;
  /**
   * Sums that are 0, by their first variable. Of several with one first variable, only the last is
   * used.
   */
  const zeros = new Map<number, Affine>();
  for (const { sum, lower, upper } of conditions) {
    if (lower === upper && sum.ids.length >= MIN_EQUATION_LENGTH && isLinear(sum)) {
      zeros.set(sum.ids[0], shift(sum, -lower));
    }
  }
  if (!zeros.size) return false;
  const newArguments = new Map<number, Affine[]>();
  for (const id of reachable(graph.nodes, draft.sums())) {
    const node = graph.node(id);
    // The curvature and domain of other functions may rest on the range of an argument as it
    // stands.
    if (!node || !isConvexEverywhere(node)) continue;
    const args = node.args.map((arg) => shortened(arg, zeros));
    if (args.some((arg, k) => arg !== node.args[k])) newArguments.set(id, args);
  }
  return newArguments.size > 0 && (yield* draft.substitute(conditions, new Map(), newArguments));
}

/**
 * Subtracts each of `zeros` whose variables are all in the argument, if one multiple of it cancels
 * most of them.
 */
function shortened(arg: Affine, zeros: ReadonlyMap<number, Affine>): Affine {
  if (arg.ids.length < MIN_EQUATION_LENGTH) return arg;
  const coefficients = new Map(arg.ids.map((id, k) => [id, arg.coefficients[k]]));
  const result = new SumBuilder();
  result.constant = arg.constant;
  let isChanged = false;
  for (const first of arg.ids) {
    const zero = zeros.get(first);
    if (!zero?.ids.every((id) => coefficients.get(id))) continue;
    const ratios = zero.ids.map((id, k) => coefficients.get(id)! / zero.coefficients[k]);
    // A ratio that most terms share is the median.
    const multiple = ratios.toSorted((a, b) => a - b)[ratios.length >> 1];
    const cancels = (ratio: number): boolean =>
      Math.abs(ratio - multiple) <= EVALUATION_ERROR * Math.abs(multiple);
    if (2 * ratios.filter(cancels).length <= ratios.length) continue;
    for (const [k, id] of zero.ids.entries()) {
      const left = coefficients.get(id)! - multiple * zero.coefficients[k];
      coefficients.set(id, cancels(ratios[k]) ? 0 : withoutRounding(left));
    }
    result.constant -= multiple * zero.constant;
    isChanged = true;
  }
  if (!isChanged) return arg;
  for (const [id, coefficient] of coefficients) result.addTerm(id, coefficient);
  return result.build();
}

/**
 * 1 − 1/n + 1/n must come out as 1, or an argument would cease to be an integer. Doubles hold 15
 * decimal digits.
 */
function withoutRounding(value: number): number {
  const decimal = Number(value.toPrecision(15));
  return Math.abs(decimal - value) <= SUM_ERROR * Math.abs(value) ? decimal : value;
}
