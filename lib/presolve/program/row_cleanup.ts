/**
 * The presolve rule that turns singleton rows into bounds, drops the limits of rows that the bounds
 * imply, and merges parallel rows (Brearley, Mitra and Williams, 1975; Andersen and Andersen,
 * 1995). It keeps every feasible point.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import {
  DISCARD_MARGIN,
  FEASIBILITY,
  FINE_FEASIBILITY,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { activityOf, mergeParallel } from "../rows/rows.ts";
import type { Changes } from "./changes.ts";
import { narrowColumn } from "./columns.ts";

/** The new bounds and rows, or undefined if some row cannot hold. */
export function simplifyRows(program: Program): Changes | undefined {
  const { domains } = program;
  const box = boundsFromSingletons(program);
  if (!box) return undefined;
  const rows: LinearRow[] = [];
  for (const row of program.rows) {
    if (row.ids.length === 1) {
      // A discrete bound is rounded with a tolerance, so its row stays unless the bound implies it.
      const j = row.ids[0];
      if (!isDiscrete(domains[j]) || box.lower[j] === box.upper[j]) continue;
    }
    const { min, max, size, minSize, maxSize } = activityOf(row, box);
    const tolerance = DISCARD_MARGIN * size +
      (row.ids.length ? FINE_FEASIBILITY * size : FEASIBILITY);
    if (min > row.upper + tolerance || max < row.lower - tolerance) return undefined;
    // A side that no point misses by more than this is lost on an LP, and only costs it pivots.
    const negligible = UPDATE_NOISE * Math.min(1, largestCoefficient(row));
    const lower = min < row.lower - SUM_ERROR * minSize - negligible ? row.lower : -Infinity;
    const upper = max > row.upper + SUM_ERROR * maxSize + negligible ? row.upper : Infinity;
    if (!row.ids.length || (lower === -Infinity && upper === Infinity)) continue;
    // An equation keeps both its limits, so that it can still be used for a substitution.
    const staysAsItIs = row.lower === row.upper || (lower === row.lower && upper === row.upper);
    rows.push(staysAsItIs ? row : { ...row, lower, upper });
  }
  const merged = mergeParallel(rows).map(withLimitsUncrossed);
  return merged.some((row) => row.lower > row.upper) ? undefined : { ...box, rows: merged };
}

/** The bounds, narrowed by each row of one entry. Undefined if a column is left without a value. */
function boundsFromSingletons(program: Program): Region | undefined {
  const box = { lower: program.lower.slice(), upper: program.upper.slice() };
  for (const { ids, coefficients, lower, upper } of program.rows) {
    if (ids.length !== 1) continue;
    const coefficient = coefficients[0];
    const low = (coefficient > 0 ? lower : upper) / coefficient;
    const high = (coefficient > 0 ? upper : lower) / coefficient;
    if (!narrowColumn(box, program.domains[ids[0]], ids[0], low, high)) return undefined;
  }
  return box;
}

/** Makes an equation of a row whose limits cross by no more than the tolerance. */
function withLimitsUncrossed(row: LinearRow): LinearRow {
  const crossing = row.lower - row.upper;
  const isSlight = crossing > 0 && crossing <= FINE_FEASIBILITY * largestCoefficient(row);
  return isSlight ? { ...row, lower: row.upper } : row;
}
