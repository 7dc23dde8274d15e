/**
 * Decides whether a model is scaled well enough to trust HiGHS with it. HiGHS's tolerances are
 * absolute, 1e-6 to 1e-9, and its presolve and cuts do not track their rounding errors. Its dual
 * bounds are sound only while every number that matters stands well clear of those tolerances.
 */
import { extent } from "../../base/lists.ts";
import type { Program } from "../../problem/program.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";

/**
 * The largest ratio between a row's coefficients. An integer that is off by 1e-6 moves other
 * columns by this many times that.
 */
const MAX_ROW_RATIO = 1e4;
/**
 * The largest ratio between costs, at which the smallest is still well above the dual tolerance.
 */
const MAX_COST_RATIO = 1e6;
/**
 * The largest finite bound or right-hand side. Beyond it, a row's tolerance is below the rounding
 * of its sum.
 */
export const MAX_TRUSTED_VALUE = 1e7;
/** The narrowest range of a variable. A narrower one is mostly tolerance. */
const MIN_RANGE = 1e-2;

/** The largest absolute value over the smallest, leaving out zeros. It is NaN if all are zero. */
function dynamicRange(coefficients: Iterable<number>): number {
  const [smallest, largest] = extent(Array.from(coefficients, Math.abs).filter(Boolean));
  return largest / smallest;
}

/**
 * Why HiGHS cannot be trusted with the master problem of a program, in words for the user, or
 * nothing if it can. The arguments of nonlinear terms are judged as rows are, since cuts are made
 * of them.
 */
export function numericalHazard(
  { cost, rows, atoms, lower, upper, variables }: Program,
): string | undefined {
  const isHuge = (value: number): boolean =>
    Number.isFinite(value) && Math.abs(value) > MAX_TRUSTED_VALUE;
  const isUneven = ({ coefficients }: Pick<Affine, "coefficients">): boolean =>
    dynamicRange(coefficients) > MAX_ROW_RATIO;
  const args = atoms.flatMap((atom) => atom.args).filter(({ ids }) => ids.length);
  if (dynamicRange(cost) > MAX_COST_RATIO) return "its costs differ too much in size";
  if (rows.some(isUneven) || args.some(isUneven)) {
    return "the coefficients of a row differ too much in size";
  }
  const hasHugeSide = rows.some((row) => {
    const unit = largestCoefficient(row);
    return isHuge(row.lower / unit) || isHuge(row.upper / unit);
  });
  if (hasHugeSide || variables.some((_, k) => isHuge(lower[k]) || isHuge(upper[k]))) {
    return "a limit is too large";
  }
  const hasOddUnit = variables.some((_, k) => upper[k] - lower[k] < MIN_RANGE) ||
    args.some((arg) => dynamicRange([1, largestCoefficient(arg)]) > MAX_ROW_RATIO);
  return hasOddUnit ? "a variable's unit is too far from 1" : undefined;
}
