/**
 * Collects the columns, rows and atoms of a program while a problem is lifted, and scales each
 * column.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { LARGE_BOUND } from "../../base/budgets.ts";
import { EVALUATION_ERROR, MIXED_GAP } from "../../base/tolerances.ts";
import { type Affine, scale, term } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { type ColumnMap, keeping } from "../../problem/column_map.ts";
import { clamp } from "../../problem/domain.ts";
import { type Problem, unfixedVariables } from "../../problem/problem.ts";
import type { Atom, Curve } from "../../problem/program.ts";
import { linearRow } from "../rows/rows.ts";
import { columnUnits } from "./column_units.ts";

/** A column's unit stays within this factor of 1, so that its square does not overflow. */
const MAX_UNIT = 1e150;

/** A nonlinear function applied to sums of columns. `over` is what `Atom` calls `ranges`. */
export interface Call {
  readonly args: readonly Affine[];
  readonly over: readonly Interval[];
  /** The range of the function's value. For a concave function, this is not negated. */
  readonly range: Interval;
  /** A typical magnitude of the function's value. */
  readonly size: number;
  readonly lowersObjective?: boolean;
}

/** It starts with a column for each of the problem's unfixed variables. */
export class ProgramBuilder {
  /** The postsolve record of lifting. */
  readonly map: ColumnMap;
  /** By column of a variable: what it is multiplied by to give that variable. */
  readonly units: readonly number[];
  readonly lower: number[];
  readonly upper: number[];
  readonly rows: LinearRow[] = [];
  readonly atoms: Atom[] = [];
  /** The least unit of the columns that are added from now on, as far as their ranges allow. */
  minUnit = 0;

  /** A Euclidean norm of more than `maxNormArguments` arguments is to be split. */
  constructor(readonly problem: Problem, readonly maxNormArguments: number) {
    const { lower, upper } = problem;
    const variables = unfixedVariables(problem);
    const unitOf = columnUnits(problem);
    this.units = variables.map((j) => unitOf[j]);
    this.lower = variables.map((j) => lower[j] / unitOf[j]);
    this.upper = variables.map((j) => upper[j] / unitOf[j]);
    this.map = { ...keeping(variables, lower), scaling: { units: this.units, lower, upper } };
  }

  /** Adds the row `sum <= 0`. */
  require(sum: Affine): void {
    this.rows.push(linearRow(sum, -Infinity, 0));
  }

  /**
   * Adds a continuous column for a quantity with the given range and typical size. Returns that
   * quantity, which is the column times its unit. Units matter, since an LP's tolerances are
   * absolute.
   */
  addColumn([low, high]: Interval, size: number): Affine {
    const minMagnitude = Math.abs(clamp(0, low, high));
    const magnitude = clamp(Math.max(size, this.minUnit), minMagnitude, Math.max(-low, high));
    const unit = clamp(magnitude, 1 / MAX_UNIT, MAX_UNIT);
    const lower = Math.min(low / unit, MAX_UNIT);
    const upper = high / unit;
    this.lower.push(lower - EVALUATION_ERROR * Math.abs(lower));
    // An epigraph variable needs no upper bound. One of moderate size helps propagation, and is
    // kept loose.
    const isModerate = Math.abs(upper) < LARGE_BOUND;
    this.upper.push(isModerate ? upper + MIXED_GAP * (1 + Math.abs(upper)) : Infinity);
    return term(this.lower.length - 1, unit);
  }

  /**
   * Adds an atom and its epigraph variable. Returns a multiple of that column which is at least the
   * function if that is convex, and at most the function if that is concave.
   */
  addAtom(curve: Curve, { args, over, range, size, lowersObjective = false }: Call): Affine {
    const height = this.addColumn(curve.sign > 0 ? range : [-range[1], -range[0]], size);
    this.atoms.push({
      curve,
      height,
      unit: height.coefficients[0],
      args,
      ranges: over,
      lowersObjective,
    });
    return scale(height, curve.sign);
  }
}
