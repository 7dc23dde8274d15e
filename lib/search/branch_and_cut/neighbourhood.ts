/**
 * Searches near a point: most discrete columns are fixed, and the small program that is left gets
 * a short tree of its own. With an incumbent, the columns on which it agrees with the LP are fixed
 * (RINS: Danna, Rothberg and Le Pape, 2005). With none, those that the LP leaves whole (RENS:
 * Berthold, 2014).
 */
import { done } from "../../base/task.ts";
import { HORIZON, INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, clamp, floorIn, nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { reduce } from "../../presolve/program/changes.ts";
import { presolve, SETUP_WORK } from "../../presolve/program/presolve.ts";
import { bindingCuts } from "../../relax/polyhedral/cut_pool.ts";
import { NODE_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { Diver } from "../lp_heuristics/diving.ts";
import { type Heuristic, SLOW_ROOT } from "../lp_heuristics/heuristic.ts";
import type { Workspace } from "../node/workspace.ts";
import { topNode } from "./nodes.ts";
import { type Role, TreeSearch } from "./tree_search.ts";

/** The tree may stop after this many nodes: an early one at once, and another when its budget is spent. */
const ENOUGH_NODES = 300;
/** An early one also stops once its bound shows that it can close no more than this share of the gap. */
const LEAST_PROMISE = 0.25;
/** A point this far from its bound is poor. */
const POOR_GAP = 0.1;
/** A search that proves nothing. */
const HEURISTIC_ROLE: Role = {
  atFractional: () => done(false),
  orbitOf: () => done([]),
  atLeaf: () => done(undefined),
  isRunaway: (z) => z.some((value) => Math.abs(value) > HORIZON),
  count() {},
};

/** An early one runs only where LPs are slow and the best point is poor. The first leaves that point aside. */
export function nearbySearch(workspace: Workspace, early?: Heuristic["early"]): Heuristic {
  const usesBest = early !== "once";
  const { program, relaxation: { pool } } = workspace;
  const leastWork = SETUP_WORK * (program.cost.length + program.rows.length);
  return {
    name: "neighbourhood of the LP",
    early,
    rootRuns: Number(!early),
    share: early ? 0 : workspace.program.settings.tree.neighbourhoodShare,
    leastWork,
    usesLp: false,
    *run(budget, around) {
      const { cutoff, work, relaxation: { level } } = workspace;
      if (early && (work < SLOW_ROOT || cutoff - level < POOR_GAP * Math.abs(cutoff))) {
        return undefined;
      }
      const box = neighbourhoodOf(workspace, around, usesBest ? workspace.bestChoice() : undefined);
      if (!box) return undefined;
      // Counted beforehand, so that the finders do not wait for the presolve.
      workspace.addSideWork(leastWork);
      yield;
      const reduced = reduce(program, { ...box, rows: program.rows.concat(bindingCuts(pool)) });
      const part = reduced && (yield* presolve(reduced, false));
      if (!part) return leastWork;
      const side = workspace.sideFor(part);
      // Where LPs are slow, so short a tree may reach no leaf, and trials of branches would take most of it.
      if (early && (yield* side.relax(NODE_EFFORT)) === "fractional") {
        yield* new Diver(side, true).run(budget);
      }
      const tree = new TreeSearch(side, HEURISTIC_ROLE, early ? 0 : 1);
      tree.queue.stack.push(topNode([], -Infinity));
      const enough = early ? 0 : budget;
      const isSpent = () => side.work > (tree.nodes < ENOUGH_NODES ? 2 * budget : enough);
      const isDrained = () =>
        side.cutoff - tree.queue.leastBound() < LEAST_PROMISE * (side.cutoff - level);
      yield* tree.run(() => isSpent() || early !== undefined && isDrained());
      return leastWork + (part.probingWork ?? 0) + side.work;
    },
  };
}

/** The bounds of the neighbourhood of the LP's point, within the program's own. */
function neighbourhoodOf(
  workspace: Workspace,
  around: Region,
  best?: Float64Array,
): Region | undefined {
  const { program: { domains }, relaxation: { discrete, z } } = workspace;
  const lower = around.lower.slice();
  const upper = around.upper.slice();

  let free = 0;
  let fixed = 0;
  for (const j of discrete) {
    if (lower[j] === upper[j] || workspace.follows[j]) continue;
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
  return fixed >= workspace.program.settings.tree.leastFixed * free && fixed < free
    ? { lower, upper }
    : undefined;
}
