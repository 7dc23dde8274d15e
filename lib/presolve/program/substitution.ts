/**
 * The presolve rule that eliminates columns by substitution: doubleton equations, column singletons
 * and implied free columns (Andersen and Andersen, 1995). The equation a·x + rest = b defines
 * x = (b − rest)/a, and is replaced by a row that keeps this sum within the bounds of x.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import { type Domain, isDiscrete, isIntegers } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { activityOf, linearRow } from "../rows/rows.ts";
import type { Changes } from "./changes.ts";

/** Eliminates at most one column by each row. No definition mentions another eliminated column. */
export function substitute(program: Program): Changes {
  const { lower, upper } = program;
  const pivots = new PivotChooser(program);
  const definitions = new Map<number, Affine>();
  const rows = program.rows.map((row): LinearRow => {
    const { ids, coefficients } = row;
    if (row.lower !== row.upper || ids.length < 2 || ids.some((j) => definitions.has(j))) {
      return row;
    }
    const k = pivots.choose(row);
    if (k < 0) return row;
    const j = ids[k];
    const pivot = coefficients[k];
    const definition: Affine = {
      constant: row.lower / pivot,
      ids: ids.toSpliced(k, 1),
      coefficients: coefficients.toSpliced(k, 1).map((other) => -other / pivot),
    };
    definitions.set(j, definition);
    pivots.reserve(ids);
    return linearRow(definition, lower[j], upper[j]);
  });
  return { rows, definitions };
}

/** Picks the entry of an equation whose column is to be eliminated. Each array is by column. */
class PivotChooser {
  private readonly rowCounts: Int32Array;
  /** How many heights and arguments of atoms the column occurs in. */
  private readonly atomCounts: Int32Array;
  /** 1 if the column occurs in a variable bound: a row of two entries, with one discrete. */
  private readonly hasVariableBound: Uint8Array;
  /** 1 if an earlier definition uses the column, which must therefore stay. */
  private readonly isReserved: Uint8Array;

  constructor(private readonly program: Program) {
    const { domains, rows, atoms } = program;
    this.rowCounts = new Int32Array(domains.length);
    this.atomCounts = new Int32Array(domains.length);
    this.hasVariableBound = new Uint8Array(domains.length);
    this.isReserved = new Uint8Array(domains.length);
    for (const { ids } of rows) {
      for (let k = 0; k < ids.length; k++) this.rowCounts[ids[k]]++;
      if (ids.length === 2 && ids.some((j) => isDiscrete(domains[j]))) {
        for (const j of ids) this.hasVariableBound[j] = 1;
      }
    }
    for (const { height, args } of atoms) {
      for (const { ids } of [height, ...args]) for (const j of ids) this.atomCounts[j]++;
    }
  }

  reserve(columns: readonly number[]): void {
    for (const j of columns) this.isReserved[j] = 1;
  }

  /** The index in the row of the best pivot, or -1 if there is none. */
  choose(row: LinearRow): number {
    const { ids, coefficients } = row;
    // A pivot that is small beside the rest of its row would magnify errors in other rows.
    const minPivot = largestCoefficient(row) / this.program.settings.presolve.comparableRatio;
    let best = -1;
    for (let k = 0; k < ids.length; k++) {
      if (this.isReserved[ids[k]]) continue;
      const suits = Math.abs(coefficients[k]) >= minPivot && this.mayEliminate(row, k);
      if (suits && (best < 0 || this.isNoWorse(ids[k], ids[best]))) best = k;
    }
    return best;
  }

  /** Prefers to eliminate a continuous column, and then one with fewer entries. */
  private isNoWorse(j: number, other: number): boolean {
    const { rowCounts, atomCounts } = this;
    const { domains } = this.program;
    if (isDiscrete(domains[j]) !== isDiscrete(domains[other])) return !isDiscrete(domains[j]);
    return rowCounts[j] + atomCounts[j] <= rowCounts[other] + atomCounts[other];
  }

  private mayEliminate(row: LinearRow, k: number): boolean {
    const { domains } = this.program;
    const { length } = row.ids;
    const j = row.ids[k];
    if (isDiscrete(domains[j])) return length === 2 && staysInteger(row, k, domains);
    if (length === 2) return true;
    if (this.atomCounts[j]) return false;
    if (this.rowCounts[j] === 1) return true;
    // Mixed-integer cuts are made from variable bounds, so their columns stay.
    if (this.hasVariableBound[j]) return false;
    // The fill in other rows must not exceed the entries that are saved by dropping this one.
    const fill = (this.rowCounts[j] - 1) * (length - 2);
    return fill <= length && isImpliedFree(row, k, this.program);
  }
}

/** Whether an equation and the bounds of its other columns imply the bounds of entry k's column. */
function isImpliedFree(row: LinearRow, k: number, box: Region): boolean {
  const j = row.ids[k];
  const { min, max } = activityOf(row, box, j);
  return [min, max].every((rest) => {
    const value = (row.lower - rest) / row.coefficients[k];
    return value >= box.lower[j] && value <= box.upper[j];
  });
}

/** Whether a doubleton equation of integers makes entry k an integer whatever the other one is. */
function staysInteger(
  { ids, coefficients, lower }: LinearRow,
  k: number,
  domains: readonly Domain[],
): boolean {
  return ids.every((j) => isIntegers(domains[j])) &&
    Number.isInteger(coefficients[1 - k] / coefficients[k]) &&
    Number.isInteger(lower / coefficients[k]);
}
