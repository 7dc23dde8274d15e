/**
 * Large neighbourhood search around the LP's point: most discrete columns are fixed, and the sub-MIP
 * that is left gets a short tree of its own. With an incumbent, the columns on which it agrees with
 * the LP are fixed (RINS: Danna, Rothberg and Le Pape, 2005). With none, the columns that are
 * integral in the LP are fixed, and the others kept to their two nearest values (RENS: Berthold, 2014).
 */
import { LARGE_BOUND, SETUP_WORK } from "../../base/budgets.ts";
import { done, type Task } from "../../base/task.ts";
import { INTEGRALITY, MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { applyChanges } from "../../presolve/program/changes.ts";
import { presolve } from "../../presolve/program/presolve.ts";
import { ceilIn, clamp, floorIn, nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { bindingCuts } from "../../relax/polyhedral/cut_pool.ts";
import { NODE_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { Diver } from "../lp_heuristics/diving.ts";
import { hasNarrowGap, isSlow, type LpHeuristic } from "../lp_heuristics/heuristic.ts";
import { Workspace } from "../node/workspace.ts";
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

/**
 * The heuristic. An `early` one runs before the root's cuts, and only if the root LP was slow and
 * the gap is wide. The one that runs "once" is always RENS.
 */
export function neighbourhoodSearch(
  workspace: Workspace,
  early?: LpHeuristic["early"],
): LpHeuristic {
  const { program, relaxation } = workspace;
  const setupWork = SETUP_WORK * workspace.size;
  return {
    name: "neighbourhood of the LP",
    early,
    rootRuns: early ? 0 : 1,
    share: early ? 0 : workspace.settings.heuristicShare,
    minWork: setupWork,
    usesLp: false,
    *run(budget, rootBox) {
      if (early && (!isSlow(workspace) || hasNarrowGap(workspace))) return undefined;
      const incumbent = early === "once" ? undefined : workspace.columns.incumbentValues();
      const box = neighbourhoodOf(workspace, rootBox, incumbent);
      if (!box) return undefined;
      // Charged beforehand, so that the scheduler lets other heuristics run during the presolve.
      workspace.addSideWork(setupWork);
      yield;
      const rows = program.rows.concat(bindingCuts(relaxation.pool, box));
      const reduced = applyChanges(program, { ...box, rows });
      const presolved = reduced && (yield* presolve(reduced, false));
      if (!presolved) return setupWork;
      const subMip = workspace.startSubMip(presolved);
      yield* early
        ? searchHastily(subMip, budget, relaxation.objective)
        : searchTree(subMip, budget);
      return setupWork + (presolved.probingWork ?? 0) + subMip.totalWork;
    },
  };
}

/**
 * A sub-MIP for a nonconvex program with no incumbent, whose objective draws each discrete column to its
 * lower bound. The true objective draws the LP to where its envelopes are worst, and at a corner they are exact.
 */
export function cornerSearch(workspace: Workspace): LpHeuristic {
  const { program, relaxation } = workspace;
  let tree: TreeSearch | undefined;
  let subMip: Workspace;
  return {
    name: "corner",
    rootRuns: 0,
    urgentRuns: relaxation.envelopes && 1,
    get share() {
      return relaxation.envelopes && workspace.lacksIncumbent
        ? program.settings.scheduler.rootShare
        : 0;
    },
    usesLp: false,
    *run(budget, rootBox) {
      if (!workspace.lacksIncumbent || tree?.queue.size === 0) return undefined;
      if (!tree) {
        const cost = new Float64Array(program.cost.length);
        for (const j of relaxation.discrete) cost[j] = Number(program.lower[j] > -Infinity);
        // The offset keeps this objective below any limit on the true one.
        const offset = Math.min(0, workspace.cutoff) - LARGE_BOUND * workspace.size;
        subMip = new Workspace(
          workspace.context,
          {
            ...program,
            lower: rootBox.lower.slice(),
            upper: rootBox.upper.slice(),
            cost,
            costUnit: 1,
            offset,
          },
          new DualBound(),
        );
        tree = treeOf(subMip, 0);
      }
      const startWork = subMip.totalWork;
      yield* tree.run(() => !workspace.lacksIncumbent || subMip.totalWork > startWork + budget);
      workspace.addSideWork(subMip.totalWork - startWork);
      return subMip.totalWork - startWork;
    },
  };
}

/** A sub-MIP's tree, which holds only its root. */
function treeOf(subMip: Workspace, reliability: number): TreeSearch {
  const tree = new TreeSearch(subMip, SUB_MIP_ROLE, reliability);
  tree.queue.push(topNode([], -Infinity));
  return tree;
}

/** Searches a sub-MIP for a budget of work beyond its root node. Strong branching initialises the pseudocosts. */
function* searchTree(subMip: Workspace, budget: number): Task<void> {
  const tree = treeOf(subMip, 1);
  yield* tree.run(() => tree.nodeCount > 0);
  const maxWork = subMip.totalWork + budget;
  yield* tree.run(() => subMip.totalWork > maxWork);
}

/**
 * Searches a sub-MIP whose LPs are slow. A short tree may reach no leaf, so a dive comes first, and
 * there is no strong branching. The dive and the tree each get the budget. The tree stops sooner if
 * it can close too little of the gap to `mainObjective`, the objective of the main LP.
 */
function* searchHastily(subMip: Workspace, budget: number, mainObjective: number): Task<void> {
  if ((yield* subMip.relax(NODE_EFFORT)) === "fractional") {
    yield* new Diver(subMip, true).run(budget);
  }
  const tree = treeOf(subMip, 0);
  const maxWork = subMip.totalWork + budget;
  yield* tree.run(() => {
    const { cutoff, totalWork, settings } = subMip;
    const maxGain = cutoff - tree.openBound();
    return totalWork > maxWork || maxGain < settings.minGapClosed * (cutoff - mainObjective);
  });
}

/** The bounds of the neighbourhood, within `rootBox`. Undefined if they fix too few columns, or all. */
function neighbourhoodOf(
  workspace: Workspace,
  rootBox: Region,
  incumbent?: Float64Array,
): Region | undefined {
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
    const differs = incumbent && Math.abs(incumbent[j] - nearest) > INTEGRALITY;
    if (Math.abs(z[j] - nearest) <= INTEGRALITY && !differs) {
      lower[j] = nearest;
      upper[j] = nearest;
      fixedCount++;
    } else if (!incumbent) {
      lower[j] = clamp(floorIn(domains[j], z[j]), rootBox.lower[j], rootBox.upper[j]);
      upper[j] = clamp(ceilIn(domains[j], z[j]), rootBox.lower[j], rootBox.upper[j]);
    }
  }
  const isSmallEnough = fixedCount >= workspace.settings.minFixedShare * candidateCount;
  return isSmallEnough && fixedCount < candidateCount ? { lower, upper } : undefined;
}
