/**
 * The presolve rule that eliminates columns by substitution: doubleton equations, column singletons
 * and implied free columns (Andersen and Andersen, 1995). The equation a·x + rest = b defines
 * x = (b − rest)/a, and is replaced by a row that keeps this sum within the bounds of x.
 *
 * An epigraph variable t that occurs only in t >= f(u) and t + rest <= b is eliminated too. That is
 * a dual reduction: t may as well be as high as its row allows, which leaves b − rest >= f(u).
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import { type Domain, isDiscrete, isIntegers } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { IRREPLACEABLE, type Program } from "../../problem/program.ts";
import { activityOf, linearRow } from "../rows/rows.ts";
import type { Changes } from "./changes.ts";

/** Eliminates at most one column by each row. No definition mentions another eliminated column. */
export function substitute(program: Program): Changes {
  const { lower, upper } = program;
  const pivots = new PivotChooser(program);
  const definitions = new Map<number, Affine>();
  const rows = program.rows.map((row): LinearRow => {
    const { ids, coefficients } = row;
    if (!pivots.mayPivotIn(row) || ids.some((j) => definitions.has(j))) return row;
    const k = pivots.choose(row);
    if (k < 0) return row;
    const j = ids[k];
    const pivot = coefficients[k];
    const definition: Affine = {
      constant: (pivot > 0 ? row.upper : row.lower) / pivot,
      ids: ids.toSpliced(k, 1),
      coefficients: coefficients.toSpliced(k, 1).map((other) => -other / pivot),
    };
    definitions.set(j, definition);
    pivots.reserve(ids);
    // An epigraph variable's upper bound is only its term's maximum, which the definition may pass.
    return linearRow(definition, lower[j], row.lower === row.upper ? upper[j] : Infinity);
  });
  return { rows, definitions };
}

/** Picks the entry of a row, if any, whose column is to be eliminated. Each array is by column. */
class PivotChooser {
  private readonly rowCounts: Int32Array;
  /** How many heights and arguments of atoms the column occurs in. */
  private readonly atomCounts: Int32Array;
  /** 1 if the column occurs in a variable bound: a row of two entries, with one discrete. */
  private readonly hasVariableBound: Uint8Array;
  /** 1 if the column is an epigraph variable: added by lifting, and alone the height of an atom. */
  private readonly isEpigraph: Uint8Array;
  /** 1 if the column must stay, as it must once a definition uses it. */
  private readonly isReserved: Uint8Array;

  constructor(private readonly program: Program) {
    const { domains, rows, atoms, firstAuxiliary } = program;
    this.rowCounts = new Int32Array(domains.length);
    this.atomCounts = new Int32Array(domains.length);
    this.hasVariableBound = new Uint8Array(domains.length);
    this.isEpigraph = new Uint8Array(domains.length);
    this.isReserved = program.pinned.map((mark) => Number(mark === IRREPLACEABLE));
    for (const { ids } of rows) {
      for (let k = 0; k < ids.length; k++) this.rowCounts[ids[k]]++;
      if (ids.length === 2 && ids.some((j) => isDiscrete(domains[j]))) {
        for (const j of ids) this.hasVariableBound[j] = 1;
      }
    }
    for (const { height, args } of atoms) {
      for (const { ids } of [height, ...args]) for (const j of ids) this.atomCounts[j]++;
      if (
        height.ids.length === 1 && height.ids[0] >= firstAuxiliary && height.coefficients[0] > 0
      ) {
        this.isEpigraph[height.ids[0]] = 1;
      }
    }
  }

  /** A quick test. Lifting adds its columns last, so an epigraph variable ends its row. */
  mayPivotIn({ ids, lower, upper }: LinearRow): boolean {
    return ids.length > 1 && (lower === upper || this.isEpigraph[ids.at(-1)!] === 1);
  }

  reserve(columns: readonly number[]): void {
    for (const j of columns) this.isReserved[j] = 1;
  }

  /** The index in the row of the best pivot, or -1 if there is none. */
  choose(row: LinearRow): number {
    const { ids, coefficients } = row;
    const isEquation = row.lower === row.upper;
    // A pivot that is small beside the rest of its row would magnify errors in other rows.
    const minPivot = largestCoefficient(row) / this.program.settings.presolve.comparableRatio;
    let best = -1;
    for (let k = 0; k < ids.length; k++) {
      if (this.isReserved[ids[k]]) continue;
      const suits = isEquation
        ? Math.abs(coefficients[k]) >= minPivot && this.suitsEquation(row, k)
        : this.suitsInequality(row, k);
      if (suits && (best < 0 || this.isNoWorse(ids[k], ids[best]))) best = k;
    }
    return best < 0 && isEquation ? this.freeSingletonIn(row, minPivot) : best;
  }

  /** Prefers to eliminate a continuous column, and then one with fewer entries. */
  private isNoWorse(j: number, other: number): boolean {
    const { rowCounts, atomCounts } = this;
    const { domains } = this.program;
    if (isDiscrete(domains[j]) !== isDiscrete(domains[other])) return !isDiscrete(domains[j]);
    return rowCounts[j] + atomCounts[j] <= rowCounts[other] + atomCounts[other];
  }

  private suitsEquation(row: LinearRow, k: number): boolean {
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

  /** Whether entry k is a short row's only epigraph variable, and nothing else keeps that down. */
  private suitsInequality({ ids, coefficients, lower, upper }: LinearRow, k: number): boolean {
    const { cost, settings } = this.program;
    const j = ids[k];
    return this.isEpigraph[j] === 1 && this.rowCounts[j] === 1 && this.atomCounts[j] === 1 &&
      cost[j] === 0 && (coefficients[k] > 0 ? lower === -Infinity : upper === Infinity) &&
      ids.length <= settings.presolve.shortRow &&
      ids.every((other) => other === j || !this.isEpigraph[other]);
  }

  /**
   * The index in an equation of an implied free column singleton, or -1. An example is the total in
   * `total == 5000*a + 8000*b`. It leaves no row in which errors could grow, so its pivot may be
   * smaller.
   */
  private freeSingletonIn(row: LinearRow, minPivot: number): number {
    const { domains, settings } = this.program;
    const k = row.ids.findIndex((j) =>
      this.rowCounts[j] === 1 && !this.atomCounts[j] && !isDiscrete(domains[j]) &&
      this.program.pinned[j] !== IRREPLACEABLE
    );
    if (k < 0 || Math.abs(row.coefficients[k]) < minPivot / settings.presolve.comparableRatio) {
      return -1;
    }
    return isImpliedFree(row, k, this.program) ? k : -1;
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
