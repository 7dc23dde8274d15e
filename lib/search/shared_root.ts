import type { LinearRow } from "../algebra/sparse/row_store.ts";
import type { Problem, Region } from "../problem/problem.ts";
import type { StoredBasis } from "../relax/polyhedral/cut_pool.ts";

/**
 * What a branch and cut has made of its root, as plain data for another thread. Presolve repeats
 * exactly, so its inputs stand for the program.
 */
export interface SharedRoot {
  /** An engine may have added rows to the problem that it was given, such as an order of columns. */
  readonly problem: Problem;
  /** In order. Each but the first starts from the program of the one before. */
  readonly presolves: readonly Presolving[];
  /** The bounds that hold everywhere in the tree. */
  readonly box: Region;
  /** With the cuts that bind. */
  readonly basis: StoredBasis;
  /** By side of a column. */
  readonly pseudocosts: { readonly totals: Float64Array; readonly counts: Float64Array };
}

export interface Presolving {
  readonly keepsChoices: boolean;
  /** What a restart has added. */
  readonly found?: Region & { readonly cuts: readonly LinearRow[] };
}
