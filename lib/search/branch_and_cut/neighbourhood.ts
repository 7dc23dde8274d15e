/**
 * Large neighbourhood search around the LP's point: most discrete columns are fixed, and the sub-MIP
 * that is left gets a short tree of its own. With an incumbent, the columns on which it agrees with
 * the LP are fixed (RINS: Danna, Rothberg and Le Pape, 2005). With none, the columns that are
 * integral in the LP are fixed, and the others kept to their two nearest values (RENS: Berthold, 2014).
 */
import { SETUP_WORK } from "../../base/effort.ts";
import { done, type Task } from "../../base/task.ts";
import { INTEGRALITY, MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { applyChanges } from "../../presolve/program/changes.ts";
import { presolve } from "../../presolve/program/presolve.ts";
import { ceilIn, clamp, floorIn, nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { bindingCuts } from "../../relax/polyhedral/cut_pool.ts";
import type { LpHeuristic } from "../lp_heuristics/heuristic.ts";
import type { Workspace } from "../node/workspace.ts";
import { topNode } from "./nodes.ts";
import { type Role, TreeSearch } from "./tree_search.ts";

/** A sub-MIP proves nothing, so its tree has no heuristics, symmetry or exact leaves. */
const SUB_MIP_ROLE: Role = {
  atFractional: () => done(false),
  orbitOf: () => done([]),
  atLeaf: () => done(undefined),
  abandonsDiverging: (z) => z.some((value) => Math.abs(value) > MAX_DISCRETE_VALUE),
  countNode() {},
};

/** RINS if there is an incumbent, and RENS if there is none. */
export function neighbourhoodSearch(workspace: Workspace): LpHeuristic {
  const { program, relaxation } = workspace;
  const setupWork = SETUP_WORK * workspace.size;
  return {
    name: "neighbourhood of the LP",
    minWork: setupWork,
    usesLp: false,
    *run(budget, rootBox) {
      const box = neighbourhoodOf(workspace, rootBox);
      if (!box) return undefined;
      // Charged beforehand, so that the scheduler lets other heuristics run during the presolve.
      workspace.addSideWork(setupWork);
      yield;
      const rows = program.rows.concat(bindingCuts(relaxation.pool));
      const reduced = applyChanges(program, { ...box, rows });
      const presolved = reduced && (yield* presolve(reduced, false));
      if (!presolved) return setupWork;
      const subMip = workspace.startSubMip(presolved);
      yield* searchTree(subMip, budget);
      return setupWork + (presolved.probingWork ?? 0) + subMip.work;
    },
  };
}

/** Searches a sub-MIP for a budget of work beyond its root node. */
function* searchTree(subMip: Workspace, budget: number): Task<void> {
  // Strong branching would spend the budget before the first plunge reached a leaf.
  const tree = new TreeSearch(subMip, SUB_MIP_ROLE, 0);
  tree.queue.push(topNode([], -Infinity));
  yield* tree.run(() => tree.nodeCount > 0);
  const maxWork = subMip.work + budget;
  yield* tree.run(() => subMip.work > maxWork);
}

/** The bounds of the neighbourhood, within `rootBox`. Undefined if they fix too few columns, or all. */
function neighbourhoodOf(workspace: Workspace, rootBox: Region): Region | undefined {
  const hasIncumbent = workspace.context.incumbents.best !== undefined;
  const { domains } = workspace.program;
  const { discrete, z } = workspace.relaxation;
  const lower = rootBox.lower.slice();
  const upper = rootBox.upper.slice();
  let candidateCount = 0;
  let fixedCount = 0;
  for (const j of discrete) {
    if (lower[j] === upper[j] || workspace.columns.isDependent[j]) continue;
    candidateCount++;
    const nearest = clamp(nearestIn(domains[j], z[j]), lower[j], upper[j]);
    // An incumbent's value of NaN is unknown, and does not count as differing.
    const differs = Math.abs(workspace.columns.incumbentValue(j) - nearest) > INTEGRALITY;
    if (Math.abs(z[j] - nearest) <= INTEGRALITY && !differs) {
      lower[j] = nearest;
      upper[j] = nearest;
      fixedCount++;
    } else if (!hasIncumbent) {
      lower[j] = clamp(floorIn(domains[j], z[j]), rootBox.lower[j], rootBox.upper[j]);
      upper[j] = clamp(ceilIn(domains[j], z[j]), rootBox.lower[j], rootBox.upper[j]);
    }
  }
  const isSmallEnough = fixedCount >= workspace.settings.minFixedShare * candidateCount;
  return isSmallEnough && fixedCount < candidateCount ? { lower, upper } : undefined;
}
