/** Presolve steps on single rows and columns. Each returns the changes that it found. */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { DISCARD_MARGIN, FEASIBILITY, FINE_FEASIBILITY, HORIZON } from "../../base/tolerances.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import {
  ceilIn,
  clamp,
  type Domain,
  floorIn,
  isDiscrete,
  nearestIn,
} from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { activityOf, mergeParallel } from "../rows/rows.ts";
import type { Changes } from "./changes.ts";

/** Turns singleton rows into bounds, drops the sides that the bounds imply, and joins parallel rows. */
export function simplifyRows(program: Program): Changes | undefined {
  const { domains } = program;
  const box = { lower: program.lower.slice(), upper: program.upper.slice() };
  for (const row of program.rows) {
    if (row.ids.length !== 1) continue;
    const [j] = row.ids;
    const [coefficient] = row.coefficients;
    const [low, high] = coefficient > 0 ? [row.lower, row.upper] : [row.upper, row.lower];
    if (!narrowColumn(box, domains[j], j, low / coefficient, high / coefficient)) return undefined;
  }
  const rows: LinearRow[] = [];
  for (const row of program.rows) {
    // A discrete bound is rounded generously, so its row stays until the bound is seen to imply it.
    const j = row.ids[0];
    if (row.ids.length === 1 && !(isDiscrete(domains[j]) && box.lower[j] < box.upper[j])) continue;
    const { least, most, size } = activityOf(row, box);
    const slack = DISCARD_MARGIN * size + (row.ids.length ? FINE_FEASIBILITY * size : FEASIBILITY);
    if (least > row.upper + slack || most < row.lower - slack) return undefined;
    const needsLower = least < row.lower - SUM_ERROR * size;
    const needsUpper = most > row.upper + SUM_ERROR * size;
    if (!row.ids.length || !(needsLower || needsUpper)) continue;
    const isKept = row.lower === row.upper ||
      (needsLower || row.lower === -Infinity) && (needsUpper || row.upper === Infinity);
    rows.push(
      isKept ? row : {
        ...row,
        lower: needsLower ? row.lower : -Infinity,
        upper: needsUpper ? row.upper : Infinity,
      },
    );
  }
  const merged = mergeParallel(rows).map((row) =>
    // Limits that cross by less than the tolerance leave the row an equation.
    row.lower > row.upper && row.lower - row.upper <= FINE_FEASIBILITY * largestCoefficient(row)
      ? { ...row, lower: row.upper }
      : row
  );
  return merged.some((row) => row.lower > row.upper) ? undefined : { ...box, rows: merged };
}

/** Narrows a column to computed limits. False if they leave it no value, even within the tolerance. */
export function narrowColumn(
  { lower, upper }: Region,
  domain: Domain,
  j: number,
  low: number,
  high: number,
): boolean {
  const slackOf = (limit: number) => FEASIBILITY + DISCARD_MARGIN * Math.abs(limit);
  if (low > upper[j] + slackOf(low) || high < lower[j] - slackOf(high)) return false;
  if (!isDiscrete(domain)) {
    if (low > lower[j]) lower[j] = Math.min(low, upper[j]);
    if (high < upper[j]) upper[j] = Math.max(high, lower[j]);
    return true;
  }
  if (low > lower[j] && Math.abs(low) < HORIZON) {
    lower[j] = Math.max(lower[j], ceilIn(domain, low - slackOf(low)));
  }
  if (high < upper[j] && Math.abs(high) < HORIZON) {
    upper[j] = Math.min(upper[j], floorIn(domain, high + slackOf(high)));
  }
  return lower[j] <= upper[j];
}

/** By column: how many rows and atoms object to its falling, and to its rising. */
export function locksOf({ lower, rows, atoms }: Program): [down: Int32Array, up: Int32Array] {
  const down = new Int32Array(lower.length);
  const up = new Int32Array(lower.length);
  const lock = (
    ids: readonly number[],
    coefficients: readonly number[],
    hasLower: boolean,
    hasUpper: boolean,
  ): void => {
    for (let k = 0; k < ids.length; k++) {
      const isPositive = coefficients[k] > 0;
      if (isPositive ? hasLower : hasUpper) down[ids[k]]++;
      if (isPositive ? hasUpper : hasLower) up[ids[k]]++;
    }
  };
  for (const row of rows) {
    lock(row.ids, row.coefficients, row.lower > -Infinity, row.upper < Infinity);
  }
  for (const { height, args } of atoms) {
    lock(height.ids, height.coefficients, true, false);
    for (const arg of args) lock(arg.ids, arg.coefficients, true, true);
  }
  return [down, up];
}

/** A far bound is a poor place to fix a column that could lie anywhere. */
const FAR = 1e6;

/**
 * Fixes each dominated column: one that can go to a bound at no cost and with no objection. Each
 * discrete choice keeps its best objective, and with `keepsChoices` every choice is kept.
 */
export function fixDominated(program: Program, keepsChoices: boolean): Changes {
  const { cost, domains, pinned } = program;
  const lower = program.lower.slice();
  const upper = program.upper.slice();
  const [down, up] = locksOf(program);
  for (let j = 0; j < cost.length; j++) {
    if (pinned[j] || (keepsChoices && isDiscrete(domains[j]))) continue;
    if (!down[j] && !up[j] && cost[j] === 0) {
      lower[j] = upper[j] = nearestIn(domains[j], clamp(0, lower[j], upper[j]));
    } else if (!down[j] && cost[j] >= 0 && lower[j] > (cost[j] ? -Infinity : -FAR)) {
      upper[j] = lower[j];
    } else if (!up[j] && cost[j] <= 0 && upper[j] < (cost[j] ? Infinity : FAR)) lower[j] = upper[j];
  }
  return { lower, upper };
}
