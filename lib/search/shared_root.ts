/**
 * The solved root of a branch and cut, as plain data that another thread can start from. A presolved
 * program holds closures and cannot be sent. But presolve is deterministic, so the other thread gets
 * its inputs and repeats it.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import type { Problem, Region } from "../problem/problem.ts";
import type { StoredBasis } from "../relax/polyhedral/cut_pool.ts";

/** A root after its cuts and restarts. `box`, `basis` and `pseudocosts` are in the columns of the last presolve. */
export interface SharedRoot {
  /** The problem that was presolved. An engine may have added rows to it, such as ones that break symmetry. */
  readonly problem: Problem;
  /** The first presolve, and then each restart, which starts from the program of the one before. */
  readonly presolves: readonly PresolveInputs[];
  /** The global bounds. */
  readonly box: Region;
  /** The optimal basis, with the cuts that bind there. */
  readonly basis: StoredBasis;
  /** Sums and counts of observations, at 2·column for down and 2·column + 1 for up. */
  readonly pseudocosts: { readonly totals: Float64Array; readonly counts: Float64Array };
}

/** The inputs of one presolve. */
export interface PresolveInputs {
  /** Whether dominated discrete solutions had to be kept. */
  readonly keepsChoices: boolean;
  /** For a restart: the global bounds and the cuts that were built into the program. */
  readonly found?: Region & { readonly cuts: readonly LinearRow[] };
}
