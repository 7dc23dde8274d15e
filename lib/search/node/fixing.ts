/**
 * Reduced-cost fixing (Crowder, Johnson and Padberg, 1983). A dual certificate's bound rises by
 * |reduced cost| for each unit that a variable moves from its cheaper bound. So a value further from
 * that bound than gap / |reduced cost| cannot beat the cutoff.
 */
import { FEASIBILITY, MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { ceilIn, type Domain, floorIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { TightenBounds } from "../../relax/kernel.ts";

/**
 * Calls `narrow` for each listed variable whose reduced cost rules out some of its values, with its
 * new bounds and the least rise of the dual bound among those values. `gap` is the cutoff less the
 * certificate's bound.
 */
export function fixByReducedCosts(
  variables: Int32Array,
  domains: readonly Domain[],
  { lower, upper }: Region,
  reducedCosts: Float64Array,
  gap: number,
  narrow: TightenBounds,
): void {
  for (let k = 0; k < variables.length; k++) {
    const j = variables[k];
    const cost = reducedCosts[j];
    if (!(Math.abs(cost) * (upper[j] - lower[j]) > gap)) continue;
    const cheapest = cost > 0 ? lower[j] : upper[j];
    const furthest = cheapest + gap / cost * (1 + FEASIBILITY);
    if (!(Math.abs(furthest) < MAX_DISCRETE_VALUE)) continue;
    const domain = domains[j];
    const excluded = cost > 0 ? ceilIn(domain, furthest, true) : floorIn(domain, furthest, true);
    const gain = cost * (excluded - cheapest);
    if (cost > 0) narrow(j, cheapest, floorIn(domain, furthest), gain);
    else narrow(j, ceilIn(domain, furthest), cheapest, gain);
  }
}
