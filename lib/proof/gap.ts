/**
 * When a bound proves a point optimal. It does if the two are within the relative gap. Near an
 * objective of 0 that means nothing, so they may also tie, in two degrees:
 *
 * - A search prunes only what ties by rounding.
 * - Once the continuous values have been refined as far as they can be, `objective <= bound` is
 *   held to the tolerance of any other row.
 */
import { SUM_ERROR } from "../base/rounding.ts";
import {
  DISCRETE_GAP,
  EVALUATION_ERROR,
  MIXED_GAP,
  ROW_ROUNDING,
  UPDATE_NOISE,
  WIDEST_TOLERANCE,
} from "../base/tolerances.ts";
import type { Checker } from "./checker.ts";

/** The relative gap of a solve. Cuts reach continuous values only in the limit, so a mixed model's is never 0. */
export function gapOf(asked: number | undefined, isMixed: boolean): number {
  if (asked === undefined) return isMixed ? MIXED_GAP : DISCRETE_GAP;
  return Math.max(asked, isMixed ? DISCRETE_GAP : 0);
}

/** No larger difference is a tie by rounding, however large the terms are that cancel in an objective. */
export const WIDEST_TIE = DISCRETE_GAP;

/**
 * Objectives tie within this, if one of them has the rounding error `noise`. Raw data can make that
 * vast at a poor point, so it counts only up to a share of the objective's size at the origin.
 */
export function tieByRounding(checker: Checker, noise: number): number {
  const widest = WIDEST_TIE * Math.min(1, checker.sizeAtOrigin || 1);
  // Where all the terms vanish, so does their error, but a square keeps that of a solver's own rounding.
  const least = UPDATE_NOISE ** 2 * checker.weight;
  return Math.min(ROW_ROUNDING / EVALUATION_ERROR * noise + least, widest);
}

/**
 * How far the objective at a point may lie above a bound, as a row may above its limit. For the same
 * reason it is at most a millionth of the objective's weights, and of its size.
 */
export function tieByTolerance(checker: Checker, x: Float64Array): number {
  const size = checker.sizeAtOrigin ? Math.max(checker.sizeAtOrigin, checker.sizeAt(x)) : Infinity;
  return Math.min(checker.objectiveTolerance(x), WIDEST_TOLERANCE * Math.min(checker.weight, size));
}

/**
 * Whether a bound proves a point of the model as written. Both lack the objective's `constant`, whose
 * rounding they share. Only an objective that is itself 0 within its tolerance may use all of that.
 */
export function isWithinGap(
  checker: Checker,
  { objective, values }: { objective: number; values: Float64Array },
  bound: number,
  constant: number,
  gap: number,
): boolean {
  const size = Math.abs(objective + constant);
  const excess = objective - bound - gap * size - SUM_ERROR * Math.abs(constant);
  if (excess <= 0) return true;
  const tolerance = tieByTolerance(checker, values);
  return excess <= (size <= tolerance ? tolerance : Math.min(tolerance, WIDEST_TOLERANCE));
}
