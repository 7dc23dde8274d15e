/**
 * A problem in epigraph form, which LP relaxations and interior point methods work on:
 *
 *     minimise    offset + costUnit * (cost · z)
 *     subject to  bounds, domains and linear rows on the columns z,
 *                 height(z) >= curve(args(z))   for each atom.
 *
 * Each nonlinear term of the problem becomes an *atom* with an epigraph variable of its own, since
 * tangent cuts on each term are far stronger than cuts on their sum (Tawarmalani and Sahinidis,
 * 2005). Columns are scaled, so that absolute tolerances mean something. `presolve/epigraph/` lifts
 * a problem into this form, and `presolve/program/` then removes columns and tightens rows.
 *
 * In a program, every `Affine` is linear, and its ids are columns.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { powerOfTwoNear } from "../base/rounding.ts";
import { type Affine, term } from "../expr/graph/affine.ts";
import type { Interval } from "../expr/functions/intervals.ts";
import type { Settings } from "../settings/settings.ts";
import { type ColumnMap, ColumnRewriter, expanded } from "./column_map.ts";
import { type Domain, isDiscrete } from "./domain.ts";

/**
 * A convex function of a few arguments u, with what cuts and Newton's method need to know of it.
 */
export interface Curve {
  /** 1 if the model's function is convex. -1 if that is concave, and the curve is its negative. */
  readonly sign: number;
  /** Returns the value at `u`, and writes a subgradient to `g`. */
  evaluate(u: Float64Array, g: Float64Array): number;
  /** For a smooth curve: the number of rows that `hessianFactor` writes. */
  readonly rank?: number;
  /** For a smooth curve: writes, end to end, rows r for which the Hessian at `u` is Σ r·r'. */
  hessianFactor?(u: Float64Array, rows: Float64Array): void;
  /** Set if the gradient depends only on u[0] / u[1]: the range of that ratio. */
  readonly ratios?: Interval;
  /** Whether it is positively homogeneous of degree 1, and so is its own recession function. */
  readonly isHomogeneous?: boolean;
  /** Whether it is the Euclidean norm of its arguments. */
  readonly isEuclidean?: boolean;
  /** Whether u[1] = 0 forces u[0] = 0, as in u[0]² / u[1]. No finite set of tangents says so. */
  readonly hasApex?: boolean;
  /** By argument: bounds on the partial derivative as that argument goes to -∞ and to +∞. */
  readonly tails: readonly Interval[];
  /** Arguments well inside the region where it is convex, if `Atom.over` does not describe that. */
  readonly interiorPoint?: readonly number[];
  /** Whether it may be convex only at the arguments of points that satisfy the rows. */
  readonly isConvexOnlyInRows?: boolean;
  /**
   * Set if the curve never joins a ray whose slope is a finite tail, but keeps falling relative to
   * it: by a `"bounded"` amount, as exp(-u) does, or by an `"endless"` one, as -log(u) does.
   */
  readonly drift?: "bounded" | "endless";
}

/** The convex constraint `height >= curve(args)`. */
export interface Atom {
  readonly curve: Curve;
  /**
   * At first a multiple of the term's epigraph variable. Presolve may substitute any linear sum.
   */
  readonly height: Affine;
  readonly args: readonly Affine[];
  /** A typical magnitude of the height, by which violations are measured. */
  readonly unit: number;
  /** By argument: a range that holds it at every feasible point. The curve is convex there. */
  readonly ranges: readonly Interval[];
  /** Whether a lower value of the curve is sure to allow a lower objective. */
  readonly lowersObjective: boolean;
}

/**
 * A literal that switches off an atom of one argument: it fixes the argument, or else fixes the
 * height and bounds the argument. Perspective cuts are made from these.
 */
export interface AtomIndicator {
  readonly literal: number;
  /** The range of the argument under the literal. */
  readonly range: Interval;
  /** The minimum of the height under the literal. */
  readonly minHeight: number;
  /**
   * How many bound changes the literal implies. The fewer, the more direct its link to the atom.
   */
  readonly implicationCount: number;
}

/** What probing has found. The literal `2 * column + value` says that a binary has that value. */
export interface Implications {
  /**
   * By literal: packed triples of a column, its lower bound and its upper bound under the literal.
   */
  readonly bounds: readonly (readonly number[] | undefined)[];
  /** By atom: the literals that switch it off, the most direct first. */
  readonly indicators: readonly (readonly AtomIndicator[] | undefined)[];
}

/** The implications of a program that has not been probed. */
export const NO_IMPLICATIONS: Implications = { bounds: [], indicators: [] };

/**
 * How a problem was lifted. Until presolve removes a column, column k times `units[k]` is the
 * problem's variable `variables[k]`. A presolved program needs `postsolvePoint` and `imageOf`
 * instead.
 */
export interface Lifting {
  /** The variables that the problem's bounds do not fix, in ascending order. */
  readonly variables: readonly number[];
  readonly units: readonly number[];
}

/** Marks a column that the model constrains in a way that is not shown, so that no dual reduction may fix it. */
export const PINNED = 1;
/** Marks a column of a nonconvex term. It is pinned, and no substitution may eliminate it either. */
export const IRREPLACEABLE = 2;

/** The program at the top of this file. */
export interface Program extends Lifting {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly domains: readonly Domain[];
  /** By column: its objective coefficient, divided by `costUnit`. */
  readonly cost: Float64Array;
  /** A power of two that brings the costs near 1. */
  readonly costUnit: number;
  /** The constant that makes the objective that of the problem, less the problem's own `offset`. */
  readonly offset: number;
  readonly rows: readonly LinearRow[];
  readonly atoms: readonly Atom[];
  /**
   * Columns before this one are the problem's variables. Lifting added the rest, all continuous.
   */
  readonly firstAuxiliary: number;
  /** By column: `PINNED`, `IRREPLACEABLE` or 0. */
  readonly pinned: Uint8Array;
  /** Empty until probing has run, and again once columns have been renumbered. */
  readonly implications: Implications;
  /** The work that probing took, for the caller of presolve to charge. */
  readonly probingWork?: number;
  /**
   * The postsolve records that lead back to the problem, whose own stack goes on from there. The
   * first is that of lifting, and each pass of presolve that removes columns adds one.
   */
  readonly postsolve: readonly ColumnMap[];
  readonly settings: Settings;
}

/** Postsolves a point of the program into a point of the problem. */
export function postsolvePoint({ postsolve }: Program, z: Float64Array): Float64Array {
  return postsolve.reduceRight((point, map) => expanded(map, point), z);
}

/** A variable of the problem as a sum of columns. That of a discrete variable has at most one. */
export function imageOf({ postsolve }: Program, variable: number): Affine {
  return postsolve.reduce(
    (sum, map) => new ColumnRewriter(map).rewrite(sum, sum.constant),
    term(variable),
  );
}

/** The columns whose domains are discrete, in ascending order. */
export function discreteColumns({ domains }: Program): Int32Array {
  return Int32Array.from(domains.keys()).filter((j) => isDiscrete(domains[j]));
}

/**
 * A power of two near the geometric mean of the nonzero costs. It is kept comparable to the
 * smallest of them, which would otherwise be lost in the absolute tolerance on reduced costs.
 */
export function costUnitOf(costs: Iterable<number>, settings: Settings): number {
  let sumOfLogs = 0;
  let count = 0;
  let smallest = Infinity;
  for (const cost of costs) {
    if (cost === 0) continue;
    sumOfLogs += Math.log2(Math.abs(cost));
    smallest = Math.min(smallest, Math.abs(cost));
    count++;
  }
  if (!count) return 1;
  const mean = 2 ** (sumOfLogs / count);
  return powerOfTwoNear(Math.min(mean, settings.presolve.comparableRatio * smallest));
}
