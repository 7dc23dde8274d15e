/** What a step of the chain is. `chain/steps.ts` lists the steps, and `chain/chain.ts` runs them. */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import type { Task } from "../base/task.ts";
import type { Affine } from "../expr/graph/affine.ts";
import type { Box } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import type { Formulation, Problem } from "../problem/problem.ts";

/**
 * What a step keeps, from the least to the most:
 * - `"optimum"`: the value of the optimum.
 * - `"regions"`: also the optimum of each region that a search could leave open, as `resume` needs.
 * - `"choices"`: every discrete choice with its best objective, as `solutions` needs.
 * - `"points"`: every point, in the same variables.
 */
export const KEEPS = ["optimum", "regions", "choices", "points"] as const;
export type Keeps = typeof KEEPS[number];

/** A certified least value, which is Infinity for an empty polyhedron, and the vertex found. */
export interface Extreme {
  readonly bound: number;
  readonly point?: Float64Array;
}

/** Minimises linear forms over fixed rows. The LP solver lives in a later layer. */
export type PolyhedronOf = (
  rows: readonly LinearRow[],
  size: number,
) => (form: Affine, box: Box) => Task<Extreme>;

/** The solvers that some steps need. They live in a later layer. */
export interface Relaxations {
  readonly polyhedronOf: PolyhedronOf;
  /** A bound on a continuous problem. It may stop once that reaches 0. */
  leastOf(problem: Problem): Task<number>;
}

/** What a step that rewrites a formulation is told. */
export interface Setting {
  readonly wording: Wording;
  readonly relaxations: Relaxations;
  /** Whether the k best are wanted, so that no discrete choice may be lost or doubled. */
  readonly isUnique: boolean;
  /** Whether an objective that is a norm is squared, as it is by default. */
  readonly takesNorm?: boolean;
  /** Strict comparisons are kept by this share of their size. */
  readonly margin: number;
  /** Set for the user's own model. A search for a conflict drops the rows that keep a table's argument in. */
  readonly refusesOverruns?: boolean;
  /** Given once products must be rewritten: the constraints that are convex as they stand. */
  readonly convex?: ReadonlySet<number>;
}

export interface Reduced<F extends Formulation, R> {
  readonly formulation: F;
  /** All that `maps` needs. It is plain data, since workers get it by copy. */
  readonly record?: R;
  /** What was done, in a few words, for `result.route`. */
  readonly note: string;
  readonly wording?: Wording;
}

/** Between a step's result and what it was given. Objectives and bounds lack their constants. */
export interface Maps {
  pointBack(x: Float64Array): Float64Array;
  /** A variable that is NaN stays so, with all that depends on it. */
  pointForth(x: Float64Array): Float64Array;
  /** Without these two, the objectives differ by a constant. */
  boundBack?(bound: number): number;
  boundForth?(bound: number): number;
  /** Set if those are not straight, so that a gap must be measured after them. */
  readonly isCurved?: boolean;
  /** A variable's number before the step, if that differs. Added variables follow all others. */
  placeBack?(variable: number): number;
}

export interface Reduction<F extends Formulation = Problem, R = unknown, S = void> {
  readonly name: string;
  readonly keeps: Keeps;
  /** Nothing if it finds nothing to do. */
  apply(from: F, setting: S): Task<Reduced<F, R> | undefined>;
  /** Left out if the variables and the objective stay as they were. */
  maps?(record: R, from: Formulation, to: Formulation): Maps;
}

/** A step that comes before the check of convexity. */
export type Rewrite<R = unknown> = Reduction<Formulation, R, Setting>;

/** What a rule has recorded, if it is on a formulation's postsolve stack. */
export function recordOf<R>(
  { name }: Pick<Reduction<Formulation, R>, "name" | "maps">,
  { postsolve }: Formulation,
): R | undefined {
  return postsolve?.find(({ rule }) => rule === name)?.data as R | undefined;
}

/** The formulation that a rule made, if it is on this one's postsolve stack. */
export function resultOf(name: string, formulation: Formulation): Formulation | undefined {
  const { postsolve = [] } = formulation;
  const at = postsolve.findIndex(({ rule }) => rule === name);
  return at < 0 ? undefined : postsolve[at + 1]?.before ?? formulation;
}

/** The words that messages about a formulation need. */
export interface Wording {
  /** The text of a node, if the user wrote it. */
  node(id: number): string | undefined;
  /** A constraint's place, or with -1 the objective's. */
  place(constraint: number): string;
  readonly maximize: boolean;
}

/** The wording of a rewritten formulation. `sources` lead from new nodes to written ones, after `ids` has undone a renumbering. */
export function reworded(
  wording: Wording,
  sources: ReadonlyMap<number, number>,
  ids?: number[],
): Wording {
  return {
    ...wording,
    node(id) {
      const own = ids ? ids[id - FIRST_NODE] : id;
      return wording.node(sources.get(own) ?? own);
    },
  };
}
