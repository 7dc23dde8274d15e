/**
 * The interface of a presolve rule of programs, and the routine that applies what such a rule
 * finds. A rule only reports `Changes`. `applyChanges` removes the columns, rewrites the rows,
 * atoms and costs, and pushes the postsolve record. So a new rule is one function, listed in
 * `rule_list.ts`.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { DISCARD_MARGIN, EVALUATION_ERROR, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, isConstant } from "../../expr/graph/affine.ts";
import { type ColumnMap, ColumnRewriter, keeping } from "../../problem/column_map.ts";
import { clamp } from "../../problem/domain.ts";
import {
  type Atom,
  costUnitOf,
  NO_IMPLICATIONS,
  PINNED,
  type Program,
} from "../../problem/program.ts";
import { linearRow, shiftedRow } from "../rows/rows.ts";

/**
 * Returns the changes that it finds, or undefined if the program is infeasible. An assignment of
 * the discrete columns that remains must keep its best objective. A dual reduction may discard
 * assignments if an optimal one remains, but none if `keepsChoices` is set.
 */
export type ProgramRule = (program: Program, keepsChoices: boolean) => Changes | undefined;

/** What to replace in a program, in its present columns. Whatever is left out stays as it is. */
export interface Changes {
  /** A column whose new bounds are equal is fixed, and so removed. */
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
  readonly rows?: readonly LinearRow[];
  /**
   * By column to eliminate: its value, as a sum of columns that are not eliminated. Its bounds are
   * dropped, so `rows` must include any that are not implied.
   */
  readonly definitions?: ReadonlyMap<number, Affine>;
}

/**
 * Applies changes, and removes fixed and defined columns. Undefined if the result is infeasible.
 */
export function applyChanges(program: Program, changes: Changes): Program | undefined {
  const { lower = program.lower, upper = program.upper, definitions } = changes;
  const oldRows = changes.rows ?? program.rows;
  const kept: number[] = [];
  for (let j = 0; j < lower.length; j++) {
    if (definitions?.has(j)) continue;
    if (lower[j] > upper[j]) return undefined;
    if (lower[j] < upper[j]) kept.push(j);
  }
  if (kept.length === lower.length) return { ...program, lower, upper, rows: oldRows };

  const map: ColumnMap = { ...keeping(kept, lower), definitions };
  const rewriter = new ColumnRewriter(map);
  const newLower = new Float64Array(kept.length);
  const newUpper = new Float64Array(kept.length);
  for (let k = 0; k < kept.length; k++) {
    newLower[k] = lower[kept[k]];
    newUpper[k] = upper[kept[k]];
  }
  const rows = oldRows.map((oldRow) => {
    const row = rewrittenRow(rewriter, oldRow);
    const error = (definitions ? DISCARD_MARGIN : EVALUATION_ERROR) * rewriter.constantSize;
    return withoutResidue(row, error, newLower, newUpper);
  });
  const atoms: Atom[] = [];
  for (
    const { curve, height: oldHeight, args: oldArgs, unit, ranges, lowersObjective } of program
      .atoms
  ) {
    const height = rewriter.rewrite(oldHeight, oldHeight.constant);
    const args = oldArgs.map((sum) => rewriter.rewrite(sum, sum.constant));
    if (!args.every(isConstant)) {
      atoms.push({ curve, height, unit, args, ranges, lowersObjective });
      continue;
    }
    // With all its arguments fixed, an atom is only a lower limit on its height.
    const u = Float64Array.from(args, (arg, k) => clamp(arg.constant, ...ranges[k]));
    const value = curve.evaluate(u, new Float64Array(u.length));
    if (value === Infinity) return undefined;
    if (value > -Infinity) {
      rows.push(linearRow(height, value - ROW_ROUNDING * Math.abs(value), Infinity));
    }
  }
  return {
    ...program,
    ...rewrittenObjective(program, rewriter, kept.length),
    lower: newLower,
    upper: newUpper,
    domains: kept.map((j) => program.domains[j]),
    rows,
    atoms,
    firstAuxiliary: kept.findLastIndex((j) => j < program.firstAuxiliary) + 1,
    pinned: pinnedAfter(program.pinned, map),
    implications: NO_IMPLICATIONS,
    postsolve: [...program.postsolve, map],
  };
}

/**
 * The objective in the new columns, scaled afresh. Its constant is lowered by its rounding error.
 */
function rewrittenObjective(
  program: Program,
  rewriter: ColumnRewriter,
  columnCount: number,
): Pick<Program, "cost" | "costUnit" | "offset"> {
  const ids: number[] = [];
  for (let j = 0; j < program.cost.length; j++) if (program.cost[j] !== 0) ids.push(j);
  const objective = rewriter.rewrite({ ids, coefficients: ids.map((j) => program.cost[j]) }, 0);
  const constant = objective.constant - SUM_ERROR * rewriter.constantSize;
  const unit = costUnitOf(objective.coefficients, program.settings);
  const cost = new Float64Array(columnCount);
  objective.ids.forEach((j, k) => cost[j] = objective.coefficients[k] / unit);
  return {
    cost,
    costUnit: program.costUnit * unit,
    offset: program.offset + program.costUnit * constant,
  };
}

/** By new column: its old mark. One that occurs in the definition of a pinned column is pinned too. */
function pinnedAfter(wasPinned: Uint8Array, { kept, places, definitions }: ColumnMap): Uint8Array {
  const pinned = new Uint8Array(kept.length);
  for (let k = 0; k < kept.length; k++) pinned[k] = wasPinned[kept[k]];
  for (const [j, { ids }] of definitions ?? []) {
    if (!wasPinned[j]) continue;
    for (const id of ids) if (places[id] >= 0) pinned[places[id]] ||= PINNED;
  }
  return pinned;
}

/**
 * Drops each term of a row whose magnitude stays within `error` over the bounds, and widens the
 * limits to make up for it. A substitution can leave a coefficient that is only rounding error, and a
 * column that is fixed to rounding can hide a term as small. If such a term ended up alone in its row, it
 * would become a false bound on its column.
 */
export function withoutResidue(
  row: LinearRow,
  error: number,
  lower: ArrayLike<number>,
  upper: ArrayLike<number>,
): LinearRow {
  if (!error) return row;
  const sizes = row.ids.map((j, k) =>
    Math.abs(row.coefficients[k]) * Math.max(-lower[j], upper[j])
  );
  const dropped = sizes.reduce((sum, size) => size <= error ? sum + size : sum, 0);
  if (!dropped) return row;
  const stays = (_: number, k: number): boolean => sizes[k] > error;
  return {
    ids: row.ids.filter(stays),
    coefficients: row.coefficients.filter(stays),
    lower: row.lower - dropped,
    upper: row.upper + dropped,
  };
}

/**
 * A row in a map's new columns. Its limits allow for the rounding of the terms that became
 * constant.
 */
export function rewrittenRow(rewriter: ColumnRewriter, row: LinearRow): LinearRow {
  const sum = rewriter.rewrite(row, 0);
  return shiftedRow(sum, row.lower, row.upper, sum.constant, rewriter.constantSize);
}

/** Writes a row of the problem's variables in a program's columns. */
export function rowInColumns({ postsolve }: Program, row: LinearRow): LinearRow {
  return postsolve.reduce((current, map) => rewrittenRow(new ColumnRewriter(map), current), row);
}
