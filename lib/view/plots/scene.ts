import type { Axes } from "../../expr/keys/axis.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { NamedArray } from "../arrays.ts";

/** What a plot needs of the model behind a result. A solve stopped in set-up has no formulation. */
export interface Scene {
  readonly formulation?: Formulation;
  /** Unset if logic or products made it a model that tangents say nothing about. */
  readonly isConvex: boolean;
  readonly maximize: boolean;
  /** The variables' names, in the order of their elements. */
  readonly names: readonly string[];
  /** By variable: the names of its elements, for each dimension that has them. */
  readonly axes: ReadonlyMap<string, Axes | undefined>;
  /** By constraint. */
  blocks(): readonly Block[];
  /** Any expression at the best point. */
  evaluate(expr: unknown): Evaluated;
}

/** The rows of one constraint, which follow each other in a result. */
export interface Block {
  readonly name: string;
  readonly count: number;
  readonly areEquations: boolean;
  /** The name of one of them, by label. */
  nameAt(k: number): string;
}

export interface Evaluated extends NamedArray {
  readonly text: string;
}

/** Kept beside the results, so that they stay plain data. */
export const SCENES: WeakMap<object, Scene> = new WeakMap();
