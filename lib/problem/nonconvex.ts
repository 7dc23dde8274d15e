/**
 * Nonconvex constraints, as plain data. A function with no proof of convexity is taken apart into
 * *terms*, each of which says that one variable is a simple function of a few others (McCormick,
 * 1976; Smith and Pantelides, 1999). The problem without them is a convex relaxation, and a tree
 * enforces them by propagation, by cuts that hold in a subtree, and by branching.
 */
import type { Operation } from "../expr/functions/registry.ts";
import type { Affine } from "../expr/graph/affine.ts";
import type { GraphNode } from "../expr/graph/graph.ts";

/** The value `scale * x[variable] + shift`. A constant has the variable -1 and the scale 0. */
export interface Operand {
  readonly variable: number;
  readonly scale: number;
  readonly shift: number;
}

/** The function of a term. `proof/nonconvex/term_functions.ts` has the mathematics of each kind. */
export type TermFunction =
  /** The product of two arguments. */
  | { readonly kind: "product" }
  /** A function of the registry, with one argument or with several. */
  | { readonly kind: "curve" | "joint"; readonly op: Operation; readonly params: readonly number[] }
  /** An expression in one argument, which is its variable 0. */
  | { readonly kind: "formula"; readonly nodes: readonly GraphNode[]; readonly sum: Affine }
  /** A function of one discrete argument, by its values at all ascending `points` where it has one. */
  | { readonly kind: "table"; readonly points: Float64Array; readonly values: Float64Array };

/** The constraint `result = fn(args)`. Every feasible point of the model extends to one that meets it. */
export interface NonconvexTerm {
  readonly fn: TermFunction;
  readonly result: Operand;
  readonly args: readonly Operand[];
  /**
   * Which half of the equation must be enforced: 1 if the model could gain from a result below the
   * function, -1 if from one above it, and 0 for both. It is NaN if other terms imply this one, which
   * then only serves propagation.
   */
  readonly direction: number;
}

/** The nonconvex part of a problem. */
export interface Nonconvex {
  /** A term comes after those whose results are its arguments. */
  readonly terms: readonly NonconvexTerm[];
  /** The variables from this one on were added for the terms, and only the relaxation view has them. */
  readonly firstAuxiliary: number;
  /** By auxiliary variable, from 0: the variables before `firstAuxiliary` that it depends on. */
  readonly sources: readonly Int32Array[];
}

/** The variables of some terms' results and arguments, each once. */
export function variablesOfTerms(terms: readonly NonconvexTerm[]): number[] {
  const variables = new Set(
    terms.flatMap(({ result, args }) => [result, ...args].map(({ variable }) => variable)),
  );
  variables.delete(-1);
  return [...variables].sort((a, b) => a - b);
}

export function valueOfOperand({ variable, scale, shift }: Operand, x: ArrayLike<number>): number {
  return variable < 0 ? shift : scale * x[variable] + shift;
}
