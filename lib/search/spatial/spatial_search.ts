/**
 * What makes a branch and cut a spatial one (Smith and Pantelides, 1999). Propagation and envelope cuts
 * act at every node by themselves. This file adds the steps for a node whose discrete columns are
 * integral but whose terms are violated: a local solve, bound tightening, and a branch on an argument.
 */
import { BRIEF_WORK, LARGE_SAMPLE, MAX_PASSES, MIN_PROGRESS } from "../../base/budgets.ts";
import { ModelError } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { ceilIn } from "../../problem/domain.ts";
import { imageOf, postsolvePoint } from "../../problem/program.ts";
import type { EnvelopeCuts } from "../../relax/nonconvex/envelope_cuts.ts";
import { type RelaxationStatus, ROOT_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { widestVariable } from "../node/leaves.ts";
import { solveLocally } from "../node/local_solves.ts";
import type { Workspace } from "../node/workspace.ts";
import { tightenByLps, type Tightening } from "./bound_tightening.ts";
import { type SpatialBranch, SpatialBrancher } from "./spatial_branching.ts";

/** The search does not follow an unbounded argument beyond this many of its column's units. */
const HORIZON = 1e9;

/** The spatial steps of one tree. */
export class SpatialSearch {
  private readonly brancher: SpatialBrancher;
  private localWork = 0;
  private tighteningWork = 0;
  /** The nodes that were divided with no guidance from their LP, less a share of those that had some. */
  private failures = 0;

  constructor(private readonly workspace: Workspace, private readonly envelopes: EnvelopeCuts) {
    this.brancher = new SpatialBrancher(workspace, envelopes);
  }

  /** Starts a local solve from an integral point, unless those have had their share of the work. */
  *seekPoint(z: Float64Array): Task<void> {
    const { workspace } = this;
    const { nonconvex, scheduler } = workspace.program.settings;
    const urgency = workspace.cutoff === Infinity ? scheduler.urgentBudgetFactor : 1;
    const allowed = BRIEF_WORK +
      urgency * nonconvex.localSolveShare * (workspace.work + this.tighteningWork);
    if (!workspace.isMixed || this.localWork > allowed) return;
    const work = yield* solveLocally(workspace, z);
    this.localWork += work;
    workspace.addSideWork(work);
  }

  /** A pass of bound tightening at a node, unless such passes have had their share of the work. */
  *tighten(): Task<Tightening | undefined> {
    const { workspace } = this;
    const { tighteningShare, tighteningWork } = workspace.program.settings.nonconvex;
    if (this.tighteningWork >= tighteningShare * workspace.work) return undefined;
    const found = yield* tightenByLps(workspace, openArguments(workspace), tighteningWork);
    this.tighteningWork += found.work;
    workspace.addSideWork(found.work);
    return found;
  }

  /**
   * Whether a node's bound proves the best known point among its own to be good enough, and if so
   * records that. Near an objective of 0 the cutoff is never reached, and several solutions have none yet.
   */
  closesByKnownPoint(z: Float64Array, bound: number): boolean {
    const { context, program, relaxation, box, isMixed } = this.workspace;
    const { incumbents } = context;
    if (!isMixed) return false;
    const known = incumbents.goal.count === 1
      ? incumbents.best
      : widestVariable(relaxation.discrete, box) < 0 &&
        incumbents.pointLike(postsolvePoint(program, z));
    return !!known && incumbents.pruneRefinedLeaf(known.values, bound, known.objective);
  }

  /**
   * The branch for a node. Nothing if a discrete column should be divided instead, or if none is left
   * either, so that the node cannot be resolved. "diverges" means that it lies beyond the horizon.
   */
  branchFor(bound: number, isLpSolved: boolean): SpatialBranch | "diverges" | undefined {
    const { workspace, brancher } = this;
    const { box, relaxation, context } = workspace;
    const hasChoices = widestVariable(relaxation.discrete, box) >= 0;
    // Each assignment has its own optimum to prove, so the assignments are told apart first.
    if (hasChoices && workspace.isMixed && context.incumbents.goal.count > 1) return undefined;
    const guided = isLpSolved ? brancher.choose() : undefined;
    if (!guided && isLpSolved && hasChoices) return undefined;
    const branch = guided ?? brancher.chooseWidest(isLpSolved);
    if (!branch) return undefined;
    const { column, at } = branch;
    if (box.upper[column] - box.lower[column] === Infinity) {
      if (Math.abs(at) < HORIZON) return branch;
      const message = this.unboundedMessage(column);
      if (bound === -Infinity && workspace.dualBound === context.incumbents.dualBound) {
        throw new ModelError(message);
      }
      context.trace.warnUnattained(message);
      return "diverges";
    }
    this.failures = guided ? Math.max(0, this.failures - MIN_PROGRESS) : this.failures + 1;
    return guided || this.failures < LARGE_SAMPLE ? branch : undefined;
  }

  /** Names the model's variables that leave a column without a bound. */
  private unboundedMessage(column: number): string {
    const { program, context: { problem } } = this.workspace;
    const { firstAuxiliary, sources } = problem.nonconvex!;
    const own = problem.domains.findIndex((_, j) => imageOf(program, j).ids.join() === `${column}`);
    const variables = own < firstAuxiliary ? [own] : Array.from(sources[own - firstAuxiliary]);
    const open = variables.filter((j) => problem.upper[j] - problem.lower[j] === Infinity);
    const names = (open.length ? open : variables).map((j) => problem.labels[j]).filter(Boolean);
    const subject = names.slice(0, 3).join(", ") || "A variable";
    return open.length
      ? `${subject} is in a term that is not convex, and has no bound. The model may be unbounded. Give it a min and a max.`
      : `A term in ${subject} is not convex, and grows without limit within the bounds, as near a pole. Narrow the bounds.`;
  }
}

/**
 * Solves the root of a nonconvex program, whose bounds it tightens for as long as that pays. A local
 * solve comes first, since a cutoff makes the tightening far stronger.
 */
export function* relaxSpatialRoot(workspace: Workspace): Task<RelaxationStatus> {
  const { box, nogoods, relaxation, program, isMixed } = workspace;
  let budget = program.settings.nonconvex.tighteningWork;
  for (let pass = 0;; pass++) {
    if (!nogoods.propagateAtRoot()) break;
    const verdict = yield* workspace.relax(ROOT_EFFORT);
    if (verdict === "pruned" || budget <= 0 || pass === MAX_PASSES) return verdict;
    if (isMixed && verdict === "integral") {
      workspace.addSideWork(yield* solveLocally(workspace, workspace.point()));
    }
    const { limits, gain, work } = yield* tightenByLps(workspace, openArguments(workspace), budget);
    workspace.addSideWork(work);
    if (gain === Infinity) break;
    if (!limits.length) return verdict;
    budget = gain < 0.5 ? 0 : budget - work;
    for (let k = 0; k < limits.length; k += 3) box.narrow(limits[k], limits[k + 1], limits[k + 2]);
  }
  relaxation.bound = Infinity;
  return "pruned";
}

/** The columns of arguments that are neither fixed nor binary. */
function openArguments({ relaxation, box, program }: Workspace): number[] {
  return Array.from(relaxation.envelopes!.terms.argumentColumns).filter((j) =>
    box.lower[j] < box.upper[j] && ceilIn(program.domains[j], box.lower[j], true) < box.upper[j]
  );
}
