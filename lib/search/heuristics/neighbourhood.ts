/**
 * Searches near a point: most discrete columns are fixed, and the small program that is left gets
 * a short tree of its own. With an incumbent, the columns on which it agrees with the LP are fixed
 * (RINS: Danna, Rothberg and Le Pape, 2005). With none, those that the LP leaves whole (RENS:
 * Berthold, 2014).
 */
import { ceilIn, clamp, floorIn, nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { INTEGRALITY } from "../../problem/tolerances.ts";
import type { Workspace } from "../node/workspace.ts";
import { effort } from "./effort.ts";

/** The bounds of the neighbourhood of the LP's point, within the program's own. */
export function neighbourhoodOf(workspace: Workspace, around: Region): Region | undefined {
  const { program: { domains }, relaxation: { discrete, z } } = workspace;
  const [lower, upper] = [around.lower.slice(), around.upper.slice()];
  const best = workspace.bestChoice();
  let [free, fixed] = [0, 0];
  for (const j of discrete) {
    if (lower[j] === upper[j]) continue;
    const nearest = clamp(nearestIn(domains[j], z[j]), lower[j], upper[j]);
    const isWhole = Math.abs(z[j] - nearest) <= INTEGRALITY;
    free++;
    if (isWhole && !(best && Math.abs(best[j] - nearest) > INTEGRALITY)) {
      lower[j] = upper[j] = nearest;
      fixed++;
    } else if (!best) {
      [lower[j], upper[j]] = [floorIn(domains[j], z[j]), ceilIn(domains[j], z[j])].map((end) =>
        clamp(end, lower[j], upper[j])
      );
    }
  }
  return fixed >= effort.leastFixed * free && fixed < free ? { lower, upper } : undefined;
}
