/**
 * The interface of a presolve rule of the pipeline. A rule turns one formulation into another, and
 * says how points and dual bounds map between the two.
 *
 * To add a rule, write one file that exports a `PresolveRule`, and list it in
 * `pipeline/rule_list.ts`. The pipeline then runs it and pushes its postsolve record, and
 * `tests/presolve/pipeline_test.ts` holds it to what it declares. `rules/ranges.ts` is the shortest
 * example. Rules that work on the columns of an LP have a simpler interface, `ProgramRule` in
 * `program/changes.ts`.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import type { Task } from "../base/task.ts";
import type { Affine } from "../expr/graph/affine.ts";
import type { Box } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import type { Formulation, Problem } from "../problem/problem.ts";

/**
 * What a rule preserves, from the weakest promise to the strongest. The first two allow dual
 * reductions, which discard feasible points.
 * - `"optimum"`: the optimal value.
 * - `"regions"`: also the optimum of each box that a search could leave open, as `resume` needs.
 * - `"choices"`: each feasible assignment of the discrete variables, once and with its best
 *   objective, as the option `solutions` needs.
 * - `"points"`: every feasible point, in the same variables.
 */
export const KEEPS = ["optimum", "regions", "choices", "points"] as const;
export type Keeps = typeof KEEPS[number];

/**
 * A presolve rule on formulations of type F. Its postsolve data has type R, and its context type S.
 */
export interface PresolveRule<F extends Formulation = Problem, R = unknown, S = void> {
  /** Names the rule in `result.route` and on the postsolve stack, so no two rules share one. */
  readonly name: string;
  readonly keeps: Keeps;
  /** Returns undefined if it finds nothing to do. It must not modify `from`. */
  apply(from: F, context: S): Task<RuleResult<F, R> | undefined>;
  /**
   * Builds the postsolve maps from the record that `apply` returned. A rule that changes neither
   * the variables nor the objective leaves this out, and gets no postsolve record.
   */
  maps?(record: R, from: Formulation, to: Formulation): PostsolveMaps;
}

/** A presolve rule that runs before the check of convexity. */
export type ReformulationRule<R = unknown> = PresolveRule<Formulation, R, RuleContext>;

/** The result of a rule that has changed something. */
export interface RuleResult<F extends Formulation, R> {
  readonly formulation: F;
  /** All that `maps` needs. It is plain data, since workers get it by copy. */
  readonly record?: R;
  /** What was done, in a few words, for `result.route`. */
  readonly note: string;
  /** Set if the rule has replaced or renumbered nodes that a message may need to quote. */
  readonly wording?: Wording;
}

/**
 * The maps across one rule. "Back" is postsolve, from the rule's result to its input, and "forth"
 * is the opposite direction. A bound is a value of the objective without its constant.
 */
export interface PostsolveMaps {
  pointBack(x: Float64Array): Float64Array;
  /** NaN marks a variable without a value, and spreads to all that depends on that variable. */
  pointForth(x: Float64Array): Float64Array;
  /**
   * Left out, with `boundForth`, if the two objectives are equal once their constants are added.
   */
  boundBack?(bound: number): number;
  boundForth?(bound: number): number;
  /** Whether `boundBack` is nonlinear, so that a gap must be measured after it. */
  readonly isNonlinear?: boolean;
  /** A variable's index before the rule, if that can differ. Added variables follow all others. */
  indexBack?(variable: number): number;
}

/** The context of a rule that runs before the check of convexity. */
export interface RuleContext {
  readonly wording: Wording;
  readonly relaxations: Relaxations;
  /**
   * Whether the k best points are wanted, so that no discrete assignment may be lost or doubled.
   */
  readonly keepsChoices: boolean;
  /** Whether an objective that is a norm is replaced by its square, as it is by default. */
  readonly squaresNorm?: boolean;
  /**
   * Set if a variable in the argument of a function may be replaced only by a function of one unbounded
   * variable, with which it could get no envelope.
   */
  readonly keepsArguments?: boolean;
  /** A strict comparison of continuous values must hold by this fraction of its size. */
  readonly margin: number;
  /**
   * Whether it is an error if the argument of a table can leave that table. It is unset in the
   * search for a conflict, which drops the very rows that keep the argument in.
   */
  readonly refusesOverruns?: boolean;
  /** Set once products must be rewritten: the user's constraints that are convex without that. */
  readonly convex?: ReadonlySet<number>;
}

/** The solvers that some rules need. They are passed in, since they live in a later layer. */
export interface Relaxations {
  readonly polyhedronOf: PolyhedronOf;
  /** A dual bound of a continuous problem. The solve may stop once the bound reaches 0. */
  dualBoundOf(problem: Problem): Task<number>;
}

/**
 * Sets up an LP with `size` columns, and returns a function that minimises a linear form over it.
 */
export type PolyhedronOf = (
  rows: readonly LinearRow[],
  size: number,
) => (form: Affine, box: Box) => Task<LpMinimum>;

/** The minimum of a linear form over a polyhedron. */
export interface LpMinimum {
  /** A certified dual bound. It is Infinity if the polyhedron is empty. */
  readonly bound: number;
  /** The optimal vertex, if one was found. */
  readonly point?: Float64Array;
}

/** How error messages name the parts of a formulation in the user's own words. */
export interface Wording {
  /** The text of a node, if the user wrote it. */
  node(id: number): string | undefined;
  /** Names one of the user's constraints by its index, or the objective by -1. */
  place(constraint: number): string;
  readonly maximize: boolean;
}

/**
 * The wording of a rule's result, from that of its input. If the rule ended by renumbering its
 * nodes, `oldIds` gives the id that each had before. `sources` then leads from a node that the rule
 * made to the node that it replaces.
 */
export function reworded(
  wording: Wording,
  sources: ReadonlyMap<number, number>,
  oldIds?: number[],
): Wording {
  return {
    ...wording,
    node(id) {
      const oldId = oldIds ? oldIds[id - FIRST_NODE] : id;
      return wording.node(sources.get(oldId) ?? oldId);
    },
  };
}

/** The data in a rule's postsolve record, if the rule is on a formulation's postsolve stack. */
export function recordOf<R>(
  { name }: Pick<PresolveRule<Formulation, R>, "name" | "maps">,
  { postsolve }: Formulation,
): R | undefined {
  return postsolve?.find(({ rule }) => rule === name)?.data as R | undefined;
}

/**
 * If the named rule is on a formulation's postsolve stack: the last formulation that still has the
 * variables and the objective which that rule made.
 */
export function resultOf(name: string, formulation: Formulation): Formulation | undefined {
  const { postsolve = [] } = formulation;
  const index = postsolve.findIndex(({ rule }) => rule === name);
  return index < 0 ? undefined : postsolve[index + 1]?.before ?? formulation;
}
