/** Conditions as one-sided inequalities, which is the form that rewrites of constraints work on. */
import { type Affine, scale, term } from "../../expr/graph/affine.ts";
import type { Condition } from "../../problem/problem.ts";

/** `sum <= limit`. With a limit of Infinity it only requires that the sum be defined. */
export interface Inequality {
  readonly sum: Affine;
  readonly limit: number;
}

/** An inequality for each finite limit of a condition, the upper one first. Strictness is lost. */
export function inequalitiesOf({ sum, lower, upper }: Condition): Inequality[] {
  const inequalities: Inequality[] = [];
  if (upper < Infinity) inequalities.push({ sum, limit: upper });
  if (lower > -Infinity) inequalities.push({ sum: scale(sum, -1), limit: -lower });
  return inequalities;
}

/**
 * Requires only that a node be defined, which keeps its domain in force once nothing else uses it.
 */
export function domainConstraint(id: number): Inequality {
  return { sum: term(id), limit: Infinity };
}

/** An inequality as a condition that comes from the model's constraint with the given index. */
export function conditionOf({ sum, limit }: Inequality, constraint: number): Condition {
  return { sum, lower: -Infinity, upper: limit, strict: false, constraint };
}
