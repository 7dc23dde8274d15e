/**
 * Decides when a dual bound proves a point optimal.
 *
 * Claim: a point that passes `isWithinGap` exceeds the bound by at most the relative gap, plus a
 * tie.
 *
 * A relative gap means nothing near an objective of 0, hence the ties. There are two widths:
 *
 * - A search prunes only what ties by rounding: `tieByRounding`.
 * - Once the continuous values have been refined as far as they can be, `objective <= bound` is
 *   held to the tolerance of any other row: `tieByTolerance`.
 *
 * Both are capped by the objective's own scale, so that scaling it down cannot make every point a
 * tie.
 */
import { SUM_ERROR } from "../base/rounding.ts";
import {
  DISCRETE_GAP,
  EVALUATION_ERROR,
  MAX_ROW_TOLERANCE,
  MIXED_GAP,
  ROW_ROUNDING,
  UPDATE_NOISE,
} from "../base/tolerances.ts";
import type { Checker } from "./checker.ts";

/**
 * The relative gap of a solve, from the one that the user `asked` for. `isMixed` says that there
 * are continuous variables. Cuts reach their optimum only in the limit, so the gap is then never 0.
 */
export function gapOf(asked: number | undefined, isMixed: boolean): number {
  if (asked === undefined) return isMixed ? MIXED_GAP : DISCRETE_GAP;
  return Math.max(asked, isMixed ? DISCRETE_GAP : 0);
}

/**
 * The largest absolute difference that is a tie by rounding, however large the terms are that
 * cancel in an objective.
 */
export const MAX_TIE = DISCRETE_GAP;

/**
 * The difference within which two objectives tie, if one has the rounding error `noise`. Badly
 * scaled data can make that error vast at a poor point, so the tie is capped by a fraction of the
 * objective's size at the origin.
 */
export function tieByRounding(checker: Checker, noise: number): number {
  const maxTie = MAX_TIE * Math.min(1, checker.sizeAtOrigin || 1);
  // Where all the terms vanish, so does their rounding error. But a sum of squares still shows the
  // square of the error in a solver's point.
  const minTie = UPDATE_NOISE ** 2 * checker.coefficientNorm;
  return Math.min(ROW_ROUNDING / EVALUATION_ERROR * noise + minTie, maxTie);
}

/**
 * How far the objective at `x` may lie above a bound, as a row may above its limit. It is at most a
 * millionth of the objective's coefficients, and of the size of its terms.
 */
export function tieByTolerance(checker: Checker, x: Float64Array): number {
  const size = checker.sizeAtOrigin ? Math.max(checker.sizeAtOrigin, checker.sizeAt(x)) : Infinity;
  return Math.min(
    checker.objectiveTolerance(x),
    MAX_ROW_TOLERANCE * Math.min(checker.coefficientNorm, size),
  );
}

/**
 * Whether a bound proves a point of the original model optimal. Both `objective` and `bound` lack
 * the objective's `constant`, whose rounding is allowed for. A tie wider than 1e-6 is granted only
 * to an objective that is itself 0 within its tolerance. `lost` is what the point has lost by being
 * rounded to the original coordinates. That is no tie, unless it swamps the optimum itself.
 */
export function isWithinGap(
  checker: Checker,
  { objective, values }: { objective: number; values: Float64Array },
  bound: number,
  constant: number,
  gap: number,
  lost: number,
): boolean {
  const size = Math.abs(objective + constant);
  const excess = objective - bound - gap * size - SUM_ERROR * Math.abs(constant);
  if (excess <= 0) return true;
  if (lost > gap * size && lost < Math.abs(bound + constant)) return false;
  const tolerance = tieByTolerance(checker, values);
  return excess <= (size <= tolerance ? tolerance : Math.min(tolerance, MAX_ROW_TOLERANCE));
}
