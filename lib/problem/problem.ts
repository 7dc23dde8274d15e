import { type Affine, SumBuilder } from "../expr/graph/affine.ts";
import type { Interval } from "../expr/graph/functions.ts";
import type { Box, GraphNode } from "../expr/graph/graph.ts";
import { type Domain, isDiscrete } from "./domain.ts";
import type { Origin } from "./origin.ts";

/** `lower <= sum <= upper`, with the inequality strict if so marked. */
export interface Condition {
  readonly sum: Affine;
  readonly lower: number;
  readonly upper: number;
  readonly strict: boolean;
  /** Which of the model's constraints it comes from. */
  readonly constraint: number;
}

/** A model in numbers, as written or in canonical form. The objective is minimised. Plain data. */
export interface Formulation {
  readonly nodes: readonly GraphNode[];
  readonly labels: readonly string[];
  readonly domains: readonly Domain[];
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly objective: Affine;
  readonly conditions: readonly Condition[];
  /** Set on a canonical form that differs from the model as written. */
  readonly origin?: Origin;
}

export interface Region extends Box {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

export interface LinearRow {
  readonly ids: readonly number[];
  readonly weights: readonly number[];
  readonly lower: number;
  readonly upper: number;
  /** Its largest continuous weight over its largest weight. A big-M row needs a finer tolerance. */
  readonly fineness?: number;
}

/** `amount * (x - centre)^2`, which was added to a slightly indefinite quadratic. */
interface Lift {
  readonly variable: number;
  readonly centre: number;
  readonly amount: number;
  /** The node of the square. */
  readonly square: number;
}

/** A sum of terms that are each convex. It exceeds the function as written by its lifts. */
export interface ConvexFunction {
  readonly sum: Affine;
  readonly lifts: readonly Lift[];
}

/**
 * What every method reads. Points are judged by the formulation, whose bounds are tightened and
 * whose objective has lost its constant. Bounds come from the other fields. Plain data.
 */
export interface Problem extends Formulation {
  /** The objective's constant. */
  readonly offset: number;
  /** The variables from here on are derived from the model's own, and appear in rows only. */
  readonly declaredCount: number;
  /** What they stand for: the objective's own linear forms, or a reduced basis of the lattice. */
  readonly derivation?: "forms" | "basis";
  readonly cost: ConvexFunction;
  readonly rows: readonly LinearRow[];
  /** Each of these is at most 0. */
  readonly curved: readonly ConvexFunction[];
  /** Whether the bounds and linear rows alone leave no point. */
  readonly isEmpty: boolean;
  /** Functions are known to be convex only while their arguments lie in these. */
  readonly argumentRanges: ReadonlyMap<Affine, Interval>;
  /** Set if an assumed function may be convex only within the rows: a point well inside them. */
  readonly anchor?: Float64Array;
}

/**
 * Takes the lifts back out. For a variable with finite bounds the secant replaces the square,
 * which gives a convex function that never exceeds the original on the box.
 */
export function minorant({ sum, lifts }: ConvexFunction, problem: Problem): Affine {
  if (!lifts.length) return sum;
  const result = new SumBuilder().add(sum);
  for (const { variable, centre, amount, square } of lifts) {
    const [low, high] = [problem.lower[variable] - centre, problem.upper[variable] - centre];
    if (hasSecant(problem, variable)) {
      result.addTerm(variable, -amount * (low + high));
      result.constant += amount * ((low + high) * centre + low * high);
    } else result.addTerm(square, -amount);
  }
  return result.build();
}

/** A convex function that is never below the original, and meets it at `x`. */
export function majorant({ sum, lifts }: ConvexFunction, x: Float64Array): ConvexFunction {
  const result = new SumBuilder().add(sum);
  for (const { variable, centre, amount } of lifts) {
    result.addTerm(variable, -2 * amount * (x[variable] - centre));
    result.constant += amount * (x[variable] ** 2 - centre ** 2);
  }
  return { sum: result.build(), lifts: [] };
}

export function hasSecant({ lower, upper }: Box, variable: number): boolean {
  return Number.isFinite(upper[variable] - lower[variable]);
}

/** The variables that the bounds leave a choice for. */
export function freeVariables({ lower, upper }: Box): number[] {
  const free: number[] = [];
  for (let j = 0; j < lower.length; j++) if (lower[j] < upper[j]) free.push(j);
  return free;
}

export function hasContinuous(problem: Formulation): boolean {
  return freeVariables(problem).some((j) => !isDiscrete(problem.domains[j]));
}

/** Whether a tangent may be false if it is taken at a point that breaks a row. */
export function isConvexOnlyInRows({ argumentRanges, anchor }: Problem): boolean {
  return argumentRanges.size > 0 || anchor !== undefined;
}
