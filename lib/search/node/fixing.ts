/**
 * Reduced-cost fixing. A certificate's bound rises by |slope| for each unit that a variable leaves
 * its best end, so values further off than room / |slope| cannot beat the cutoff.
 */
import { FEASIBILITY, HORIZON } from "../../base/tolerances.ts";
import { ceilIn, type Domain, floorIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Narrow } from "../../relax/kernel.ts";

/** Narrows each listed variable whose slope rules out some of its values. `room` is the cutoff less the bound. */
export function fixByReducedCosts(
  variables: Int32Array,
  domains: readonly Domain[],
  { lower, upper }: Region,
  slopes: Float64Array,
  room: number,
  narrow: Narrow,
): void {
  for (let k = 0; k < variables.length; k++) {
    const j = variables[k];
    const slope = slopes[j];
    if (!(Math.abs(slope) * (upper[j] - lower[j]) > room)) continue;
    const from = slope > 0 ? lower[j] : upper[j];
    const reach = from + room / slope * (1 + FEASIBILITY);
    if (!(Math.abs(reach) < HORIZON)) continue;
    const dropped = slope > 0 ? ceilIn(domains[j], reach, true) : floorIn(domains[j], reach, true);
    const rise = slope * (dropped - from);
    if (slope > 0) narrow(j, from, floorIn(domains[j], reach), rise);
    else narrow(j, ceilIn(domains[j], reach), from, rise);
  }
}
