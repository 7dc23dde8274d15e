/**
 * A problem in lifted form, which is what LP relaxations and presolve work on:
 *
 *     min offset + costUnit·c'z   over rows, bounds, domains, and atoms  height(z) ≥ curve(args(z)).
 *
 * Each nonlinear term is an atom of its own, since cutting each term by itself is far stronger
 * than cutting their sum. Columns are scaled so that absolute tolerances mean something.
 */
import { type ColumnMap, ColumnRewriter, expanded, valueOf } from "./column_map.ts";
import type { Settings } from "../settings/settings.ts";
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { powerOfTwoNear } from "../base/rounding.ts";
import { type Affine, term } from "../expr/graph/affine.ts";
import type { Interval } from "../expr/graph/functions.ts";
import { type Domain, isDiscrete } from "./domain.ts";

/** In an LP, an argument with this many entries is best held by a column of its own. */
export const LONG_ARGUMENT = 12;
/** Past this many variables and rows, a dense node takes as long as a sparse one, whose bound is the better. */
export const LARGEST_DENSE_TREE = 400;
/** From this many variables and rows on, the interior point method goes first. Below, an active set is as fast, and gives the exact vertex. */
export const LARGE_FOR_ACTIVE_SET = 300;

/** A convex function of a few arguments. */
export interface Curve {
  /** -1 if the curve is the negative of a concave function. */
  readonly sign: number;
  /** Returns the value at `u`, and writes a subgradient to `g`. */
  evaluate(u: Float64Array, g: Float64Array): number;
  /** For a smooth curve: its Hessian is Σ r·r' over this many rows r, which `hessianFactor` writes end to end. */
  readonly rank?: number;
  hessianFactor?(u: Float64Array, rows: Float64Array): void;
  /** If its tangents depend only on the ratio of its two arguments: the range of that ratio. */
  readonly ratios?: Interval;
  /** Whether it doubles when all its arguments do, and so is its own recession function. */
  readonly isHomogeneous?: boolean;
  /** Whether it is the Euclidean norm of its arguments. */
  readonly isEuclidean?: boolean;
  /** Whether its first argument must be 0 where its second is. */
  readonly hasApex?: boolean;
  /** By argument: bounds on the slope far to the left and to the right. */
  readonly tails: readonly Interval[];
  /** Arguments well inside the region where it is convex, if the ranges do not describe that region. */
  readonly inner?: readonly number[];
  /** Whether it may be convex only where the arguments come from a point within the rows. */
  readonly isConfined?: boolean;
  /** Whether the curve keeps gaining on a finite tail without reaching it, and if so how much. */
  readonly drift?: "bounded" | "endless";
}

export interface Atom {
  readonly curve: Curve;
  /** The height and the arguments are linear in the columns. */
  readonly height: Affine;
  readonly args: readonly Affine[];
  /** A height of ordinary size. */
  readonly unit: number;
  /** Where the arguments can lie. The curve is convex there. */
  readonly over: readonly Interval[];
  /** Whether lowering the curve is sure to lower the objective. */
  readonly helps: boolean;
}

export interface Program {
  readonly settings: Settings;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly domains: readonly Domain[];
  readonly cost: Float64Array;
  readonly costUnit: number;
  readonly offset: number;
  readonly rows: readonly LinearRow[];
  readonly atoms: readonly Atom[];
  /** The columns from here on are the heights of terms. */
  readonly firstHeight: number;
  /** By column: 1 if the model may ask more of it than the program shows, so that no value stands in for another. */
  readonly pinned: Uint8Array;
  /** The top of the postsolve stack, above the problem's own: the lifting, and then each round of presolve. */
  readonly postsolve: readonly ColumnMap[];
}

/** The problem's point at a point of the program. */
export function pointOf({ postsolve }: Program, z: Float64Array): Float64Array {
  return postsolve.reduceRight((point, map) => expanded(map, point), z);
}

/** A variable of the problem, in the program's columns. A discrete one is a constant, or in terms of one column. */
export function imageOf({ postsolve }: Program, variable: number): Affine {
  return postsolve.reduce(
    (sum, map) => new ColumnRewriter(map).rewrite(sum, sum.constant),
    term(variable),
  );
}

export function discreteColumns({ domains }: Program): Int32Array {
  return Int32Array.from(domains.keys()).filter((j) => isDiscrete(domains[j]));
}

export { valueOf };

/** The cost that counts as 1 is at most this many times the least. */
const COST_SPREAD = 1e3;

/** A cost of typical size. Dual tolerances are absolute, so the least cost must stay clear of them. */
export function costUnitOf(costs: Iterable<number>): number {
  let logs = 0;
  let count = 0;
  let least = Infinity;
  for (const cost of costs) {
    if (cost === 0) continue;
    logs += Math.log2(Math.abs(cost));
    least = Math.min(least, Math.abs(cost));
    count++;
  }
  return count ? powerOfTwoNear(Math.min(2 ** (logs / count), COST_SPREAD * least)) : 1;
}
