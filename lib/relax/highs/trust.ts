/**
 * Where HiGHS can be taken at its word. Its tolerances are absolute, 1e-6 to 1e-9, and its presolve
 * and cuts round without keeping account. Its bounds are sound only while every number that matters
 * stands well clear of those tolerances.
 */
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import type { Epigraph } from "../../presolve/epigraph/epigraph.ts";

/** Within one row, a whole-numbered column that is off by 1e-6 moves others by up to this times that. */
const WIDEST_ROW = 1e4;
/** A cost this far below the largest is still above the dual tolerance, with digits to spare. */
const WIDEST_COSTS = 1e6;
/** Beyond this, the tolerance on a row is below the rounding of its sum. */
export const LARGEST_VALUE = 1e7;
/** A range narrower than this is mostly tolerance. */
const NARROWEST_RANGE = 1e-2;

function spread(coefficients: Iterable<number>): number {
  let least = Infinity;
  let most = 0;
  for (const coefficient of coefficients) {
    if (coefficient !== 0) {
      [least, most] = [
        Math.min(least, Math.abs(coefficient)),
        Math.max(most, Math.abs(coefficient)),
      ];
    }
  }
  return most / least;
}

/** What in a master lies outside the range that HiGHS's tolerances support, if anything. */
export function numericalHazard(
  { cost, rows, atoms, lower, upper, variables }: Epigraph,
): string | undefined {
  const isVast = (value: number) => Number.isFinite(value) && Math.abs(value) > LARGEST_VALUE;
  const isUneven = ({ coefficients }: Pick<Affine, "coefficients">) =>
    spread(coefficients) > WIDEST_ROW;
  const args = atoms.flatMap((atom) => atom.args).filter(({ ids }) => ids.length);
  if (spread(cost) > WIDEST_COSTS) return "its costs differ too much in size";
  if (rows.some(isUneven) || args.some(isUneven)) {
    return "the weights of a row differ too much in size";
  }
  const hasVastLimit = rows.some((row) => {
    const unit = largestCoefficient(row);
    return isVast(row.lower / unit) || isVast(row.upper / unit);
  });
  if (hasVastLimit || variables.some((_, k) => isVast(lower[k]) || isVast(upper[k]))) {
    return "a limit is too large";
  }
  const hasOddUnit = variables.some((_, k) => upper[k] - lower[k] < NARROWEST_RANGE) ||
    args.some((arg) => spread([1, largestCoefficient(arg)]) > WIDEST_ROW);
  return hasOddUnit ? "a variable's unit is too far from 1" : undefined;
}
