/**
 * Constraint handlers, after SCIP's. Linear and convex constraints are part of every relaxation. A kind
 * of constraint that no relaxation holds has a handler, which the trees ask to propagate, to separate and
 * to branch. `handler_list.ts` lists the kinds. Whether a point is feasible is the checker's to say.
 */
import type { NonconvexTerm } from "../problem/nonconvex.ts";
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import type { Context } from "../incumbents/context.ts";
import type { Propagator } from "../presolve/rows/propagation.ts";
import type { Region } from "../problem/problem.ts";

/** Makes the handler for a problem, or nothing if that has no constraint of the kind. */
export type ConstraintKind = (context: Context) => ConstraintHandler | undefined;

/**
 * Everything is in the problem's variables. The dense tree takes handlers that propagate and branch, and
 * the branch and cut those that separate. The engines for special structures take none.
 */
export interface ConstraintHandler {
  readonly name: string;
  /** Nonconvex terms. The branch and cut enforces them in its own columns, by `search/spatial/`. */
  readonly terms?: readonly NonconvexTerm[];
  /** Narrows a box to what the constraints allow. False if no point is left. */
  propagate?(box: Propagator): boolean;
  /** Rows that hold at every feasible point, and that `x` violates. */
  separate?(x: Float64Array): LinearRow[];
  /**
   * A branching that cuts off a relaxed point whose discrete values are integral, or nothing if the point
   * needs none. `curvatureIn` is the relaxed minimum's second derivative in a variable, or NaN.
   */
  branch?(
    x: Float64Array,
    box: Region,
    curvatureIn: (variable: number) => number,
  ): Branching | undefined;
}

export interface Branching {
  readonly variable: number;
  /** The value to try first. */
  readonly value: number;
}
