/** Applies what a presolve step found, and keeps the way back to the problem's variables. */
import { ColumnRewriter } from "../../problem/column_map.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { DISCARD_MARGIN, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, isConstant } from "../../expr/graph/affine.ts";
import { clamp } from "../../problem/domain.ts";
import { type Atom, costUnitOf, type Program } from "../../problem/program.ts";
import { linearRow, shiftedRow } from "../rows/rows.ts";

export interface Changes {
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
  readonly rows?: readonly LinearRow[];
  /** Columns to eliminate, each in terms of columns that stay. Their bounds are not kept. */
  readonly definitions?: ReadonlyMap<number, Affine>;
}

/** The program without its fixed and defined columns. Nothing if that leaves no point. */
export function reduce(program: Program, changes: Changes): Program | undefined {
  const { lower = program.lower, upper = program.upper, rows = program.rows, definitions } =
    changes;
  const places = new Int32Array(lower.length).fill(-1);
  const kept: number[] = [];
  for (let j = 0; j < lower.length; j++) {
    if (definitions?.has(j)) continue;
    if (lower[j] > upper[j]) return undefined;
    if (lower[j] < upper[j]) places[j] = kept.push(j) - 1;
  }
  if (kept.length === lower.length) return { ...program, lower, upper, rows };
  const map = { kept, places, values: lower, definitions };
  const rewriter = new ColumnRewriter(map);
  const reachOf = (place: number): number => Math.max(-lower[kept[place]], upper[kept[place]]);
  const newRows = rows.map((row) => {
    const own = rewrittenRow(rewriter, row);
    return definitions ? withoutResidue(own, DISCARD_MARGIN * rewriter.constantSize, reachOf) : own;
  });
  const atoms: Atom[] = [];
  for (const atom of program.atoms) {
    const height = rewriter.rewrite(atom.height, atom.height.constant);
    const args = atom.args.map((sum) => rewriter.rewrite(sum, sum.constant));
    if (!args.every(isConstant)) {
      const { curve, unit, over, helps } = atom;
      atoms.push({ curve, height, unit, args, over, helps });
      continue;
    }
    const u = Float64Array.from(args, (arg, k) => clamp(arg.constant, ...atom.over[k]));
    const value = atom.curve.evaluate(u, u.slice());
    if (value === Infinity) return undefined;
    if (value > -Infinity) {
      newRows.push(linearRow(height, value - ROW_ROUNDING * Math.abs(value), Infinity));
    }
  }
  const costly: number[] = [];
  for (let j = 0; j < lower.length; j++) if (program.cost[j] !== 0) costly.push(j);
  const objective = rewriter.rewrite(
    { ids: costly, coefficients: costly.map((j) => program.cost[j]) },
    0,
  );
  const offset = program.offset +
    program.costUnit * (objective.constant - SUM_ERROR * rewriter.constantSize);
  const unit = costUnitOf(objective.coefficients);
  const cost = new Float64Array(kept.length);
  objective.ids.forEach((j, k) => cost[j] = objective.coefficients[k] / unit);
  const pinned = new Uint8Array(kept.length);
  const newLower = cost.slice();
  const newUpper = cost.slice();
  for (let k = 0; k < kept.length; k++) {
    pinned[k] = program.pinned[kept[k]];
    newLower[k] = lower[kept[k]];
    newUpper[k] = upper[kept[k]];
  }
  for (const [j, { ids }] of definitions ?? []) {
    for (const id of program.pinned[j] ? ids : []) if (places[id] >= 0) pinned[places[id]] = 1;
  }
  return {
    settings: program.settings,
    lower: newLower,
    upper: newUpper,
    domains: kept.map((j) => program.domains[j]),
    cost,
    costUnit: program.costUnit * unit,
    offset,
    rows: newRows,
    atoms,
    firstHeight: kept.findLastIndex((j) => j < program.firstHeight) + 1,
    pinned,
    postsolve: [...program.postsolve, map],
  };
}

/**
 * A substitution can leave a weight that is only the rounding of its constants. Alone in a row, that
 * would decide its column. So a term that stays below `error` goes, and the limits make room for it.
 */
function withoutResidue(
  row: LinearRow,
  error: number,
  reachOf: (column: number) => number,
): LinearRow {
  const effects = row.ids.map((j, k) => Math.abs(row.coefficients[k]) * reachOf(j));
  const room = effects.reduce((sum, effect) => effect <= error ? sum + effect : sum, 0);
  if (!room) return row;
  const stays = (_: number, k: number): boolean => effects[k] > error;
  return {
    ids: row.ids.filter(stays),
    coefficients: row.coefficients.filter(stays),
    lower: row.lower - room,
    upper: row.upper + room,
  };
}

/** A row of a map's old columns in its new ones, with limits that allow for the rounding of what became constant. */
export function rewrittenRow(rewriter: ColumnRewriter, row: LinearRow): LinearRow {
  const sum = rewriter.rewrite(row, 0);
  return shiftedRow(sum, row.lower, row.upper, sum.constant, rewriter.constantSize);
}

/** A row of the problem's variables, in a program's columns. */
export function rowInColumns({ postsolve }: Program, row: LinearRow): LinearRow {
  return postsolve.reduce((own, map) => rewrittenRow(new ColumnRewriter(map), own), row);
}
