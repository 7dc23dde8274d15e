/**
 * Artificial bounds for variables that have none. A search of an unbounded problem returns no
 * points, but one within a box does. Such a search proves no dual bound for the problem itself.
 */
import { ceilIn, clamp, floorIn } from "../problem/domain.ts";
import type { Formulation } from "../problem/problem.ts";

/** The half-widths of the boxes that are tried in turn, in the variables' own units. */
export const BOX_RADII: readonly number[] = [1e3, 1e6, 1e9];

/**
 * Replaces each infinite bound with one at about `radiusOf(j)` from the centre. By default the
 * centre is the point within the bounds that is nearest to the origin.
 */
export function boxed<F extends Formulation>(
  formulation: F,
  radiusOf: (variable: number) => number,
  centre?: Float64Array,
): F {
  const { domains, lower, upper } = formulation;
  const centreOf = (j: number): number => centre?.[j] ?? clamp(0, lower[j], upper[j]);
  return {
    ...formulation,
    lower: lower.map((bound, j) =>
      bound > -Infinity ? bound : floorIn(domains[j], centreOf(j) - radiusOf(j))
    ),
    upper: upper.map((bound, j) =>
      bound < Infinity ? bound : ceilIn(domains[j], centreOf(j) + radiusOf(j))
    ),
  };
}
