/**
 * What views need to know about the model behind a result. It is kept in a weak map beside the
 * result, so that the result itself stays plain data.
 */
import type { Axes } from "../../expr/keys/axis.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { ConstraintReport } from "../../problem/record/result.ts";
import type { NamedArray } from "../arrays.ts";

/** The model as it was solved. */
export interface SolvedModel {
  /** Unset if the solve stopped before the model was compiled. */
  readonly formulation?: Formulation;
  /**
   * Whether a tangent of the formulation's functions is a valid cut. Logic, products and ratios
   * make it false.
   */
  readonly isConvex: boolean;
  readonly maximize: boolean;
  /** The variables' names, in the order of their elements. */
  readonly names: readonly string[];
  /** By variable: the names of its elements, for each dimension that has them. */
  readonly axes: ReadonlyMap<string, Axes | undefined>;
  /** One block for each constraint, in order. */
  blocks(): readonly Block[];
  /** The definitions that are single numbers, by name, at the best point. */
  scalars(): ReadonlyMap<string, number>;
  /** Any expression at the best point. */
  evaluate(expr: unknown): Evaluated;
  /** The items' texts, if an expression is a list such as `[a, b]`, or is defined as one. */
  itemsOf(expr: unknown): string[] | undefined;
}

/** The rows of one constraint. */
export interface Block {
  readonly name: string;
  readonly rows: readonly ConstraintReport[];
  readonly areEquations: boolean;
  /** Whether row `k` has a continuous variable. Without one, its price of 0 says nothing. */
  hasPrice(k: number): boolean;
  /** Whether the prices are known, or take so little work that a display may ask for them. */
  arePricesAtHand(): boolean;
}

/** An expression's text, and its values at the best point. */
export interface Evaluated extends NamedArray {
  readonly text: string;
}

/** The scene of each result that `solve()` returned. A copy of a result has none. */
export const SOLVED_MODELS: WeakMap<object, SolvedModel> = new WeakMap();
