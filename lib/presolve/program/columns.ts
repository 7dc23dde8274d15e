/**
 * Two routines on the columns of a program, for presolve and the search: narrowing, and counting
 * locks.
 */
import { DISCARD_MARGIN, FEASIBILITY, MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { ceilIn, type Domain, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";

/**
 * Narrows the bounds of column j, in place, to limits that may carry rounding errors. Returns false
 * if the limits leave the column no value, even within the tolerance.
 */
export function narrowColumn(
  { lower, upper }: Region,
  domain: Domain,
  j: number,
  low: number,
  high: number,
): boolean {
  const toleranceAt = (limit: number): number => FEASIBILITY + DISCARD_MARGIN * Math.abs(limit);
  if (low > upper[j] + toleranceAt(low) || high < lower[j] - toleranceAt(high)) return false;
  if (!isDiscrete(domain)) {
    if (low > lower[j]) lower[j] = Math.min(low, upper[j]);
    if (high < upper[j]) upper[j] = Math.max(high, lower[j]);
    return true;
  }
  if (low > lower[j] && Math.abs(low) < MAX_DISCRETE_VALUE) {
    lower[j] = Math.max(lower[j], ceilIn(domain, low - toleranceAt(low)));
  }
  if (high < upper[j] && Math.abs(high) < MAX_DISCRETE_VALUE) {
    upper[j] = Math.min(upper[j], floorIn(domain, high + toleranceAt(high)));
  }
  return lower[j] <= upper[j];
}

/**
 * By column: its down-locks and up-locks (Achterberg, 2007), which count the rows and atoms that
 * lowering it, or raising it, could violate.
 */
export function locksOf({ lower, rows, atoms }: Program): [down: Int32Array, up: Int32Array] {
  const down = new Int32Array(lower.length);
  const up = new Int32Array(lower.length);
  const addLocks = (
    { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
    hasLower: boolean,
    hasUpper: boolean,
  ): void => {
    for (let k = 0; k < ids.length; k++) {
      const isPositive = coefficients[k] > 0;
      if (isPositive ? hasLower : hasUpper) down[ids[k]]++;
      if (isPositive ? hasUpper : hasLower) up[ids[k]]++;
    }
  };
  for (const row of rows) addLocks(row, row.lower > -Infinity, row.upper < Infinity);
  for (const { height, args } of atoms) {
    // A height may always rise. A curve need not be monotone, so its arguments lock both
    // directions.
    addLocks(height, true, false);
    for (const arg of args) addLocks(arg, true, true);
  }
  return [down, up];
}
