/**
 * Refuses a model in which a huge constant cancels against a discrete term, as in `x <= 3 + 1e20*(1
 * - z)`. Rounding has then destroyed what the rest of the sum says, so any answer would be to a
 * different model.
 */
import { ModelError, show } from "../../base/error.ts";
import { decimalNear } from "../../base/rounding.ts";
import { LARGE_MAGNITUDE, ROW_ROUNDING, SIZE_FLOOR } from "../../base/tolerances.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/functions/registry.ts";
import { clamp, isDiscrete, isIntegers } from "../../problem/domain.ts";
import { type Condition, type Formulation, limitOf } from "../../problem/problem.ts";
import type { Wording } from "../rule.ts";

/**
 * From a constant of this size on, the checker's allowance for rounding is a tenth of a unit or
 * more.
 */
const HUGE_IN_ROW = 0.05 / ROW_ROUNDING;
/**
 * From this size on, doubles skip integers. It is the limit for a sum that is compared with
 * nothing.
 */
const HUGE_IN_VALUE = Number.MAX_SAFE_INTEGER + 1;

/**
 * Throws a `ModelError` if the objective, a row or a function's argument has lost a variable to
 * rounding.
 */
export function checkDigits(original: Formulation, wording: Wording): void {
  const { nodes, objective, conditions } = original;
  const check = (sum: Affine, size: number, threshold: number, place: () => string): void => {
    const lost = size >= threshold ? lostVariable(original, sum, size) : undefined;
    if (lost === undefined) return;
    throw new ModelError(
      `In ${place()}: a constant of ${size} cancels against a discrete term, and leaves doubles ` +
        `too few digits for ${original.labels[lost]}. For a big M, write a condition, as in ` +
        "z == 1 => x <= 3. Otherwise count the discrete variable from a nearer origin.",
    );
  };
  check(objective, Math.abs(objective.constant), HUGE_IN_VALUE, () => wording.place(-1));
  for (const row of conditions) {
    const size = Math.abs(row.sum.constant - limitOf(row));
    check(row.sum, size, HUGE_IN_ROW, () => wording.place(row.constraint));
  }
  const rounded = conditions.find((row) => isRoundedEquation(original, row));
  if (rounded) {
    throw new ModelError(
      `In ${
        wording.place(rounded.constraint)
      }: a large constant inside a function leaves doubles too few ` +
        "digits to tell where this equation holds. Count its variables from a nearer origin.",
    );
  }
  for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
    const node = nodes[id - FIRST_NODE];
    for (const arg of node?.args ?? []) {
      const threshold = isLogic(node.op) ? HUGE_IN_ROW : HUGE_IN_VALUE;
      check(arg, Math.abs(arg.constant), threshold, () => show(wording.node(id) ?? "a term"));
    }
  }
}

/**
 * Whether an equation in discrete variables alone has an argument whose large constant was rounded. Such an
 * equation holds to the last digit or not at all, so the rounding would decide it.
 */
function isRoundedEquation(
  { nodes, domains }: Formulation,
  { sum, lower, upper }: Condition,
): boolean {
  if (lower < upper || isLinear(sum)) return false;
  const ids = reachable(nodes, [sum]);
  const isRounded = ({ constant }: Affine): boolean =>
    Math.abs(constant) >= LARGE_MAGNITUDE && !Number.isInteger(constant) &&
    Number.isNaN(decimalNear(constant, Math.abs(constant)));
  return ids.every((id) => id >= FIRST_NODE || isDiscrete(domains[id])) &&
    ids.some((id) => nodes[id - FIRST_NODE]?.args.some(isRounded));
}

/**
 * A variable whose effect on a sum is below the rounding of a constant of this `size`, if a
 * discrete term is large enough to cancel that constant.
 */
function lostVariable(
  { domains, lower, upper }: Formulation,
  sum: Affine,
  size: number,
): number | undefined {
  const terms = sum.ids.flatMap((j, k) =>
    j < FIRST_NODE && size < Infinity ? [{ j, coefficient: Math.abs(sum.coefficients[k]) }] : []
  );
  const cancels = terms.some(({ j, coefficient }) =>
    isDiscrete(domains[j]) &&
    coefficient * Math.max(1, Math.abs(clamp(0, lower[j], upper[j]))) >= SIZE_FLOOR * size
  );
  // A sum of integers that doubles can hold has no rounding at all.
  const isExact = size < HUGE_IN_VALUE && Number.isInteger(size) &&
    terms.length === sum.ids.length &&
    terms.every(({ j, coefficient }) => isIntegers(domains[j]) && Number.isInteger(coefficient));
  if (!cancels || isExact) return undefined;
  const rounding = 2 * ROW_ROUNDING * size;
  return terms.find(({ j, coefficient }) => {
    const range = upper[j] - lower[j];
    const scale = range < Infinity ? range : 1;
    // The smallest move that must stay visible: one unit, or a small part of a continuous range.
    const move = isDiscrete(domains[j]) ? 1 : SIZE_FLOOR * scale;
    return range > 0 && coefficient * move < rounding;
  })?.j;
}
