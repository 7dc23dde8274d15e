/**
 * What makes a branch and cut a spatial one (Smith and Pantelides, 1999). Propagation and envelope cuts
 * act at every node by themselves. This file adds the steps for a node whose discrete columns are
 * integral but whose terms are violated: a local solve, bound tightening, and a branch on an argument.
 */
import {
  BRIEF_WORK,
  LARGE_SAMPLE,
  MAX_PASSES,
  MIN_PROGRESS,
  SHORT_SEARCH_WORK,
} from "../../base/budgets.ts";
import { ModelError } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, MIN_CUT_VIOLATION } from "../../base/tolerances.ts";
import { ceilIn, clamp, isDiscrete } from "../../problem/domain.ts";
import { imageOf, postsolvePoint } from "../../problem/program.ts";
import type { EnvelopeCuts } from "../../relax/nonconvex/envelope_cuts.ts";
import { type RelaxationStatus, ROOT_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { intervalBound, leafBounds, widestVariable } from "../node/leaves.ts";
import { solveLocally } from "../node/local_solves.ts";
import type { Workspace } from "../node/workspace.ts";
import { tightenByLps } from "./bound_tightening.ts";
import { type SpatialBranch, SpatialBrancher } from "./spatial_branching.ts";

/** The search does not follow an unbounded argument beyond this many of its column's units. */
const HORIZON = 1e9;
/** A message names at most this many variables. */
const MAX_NAMES = 4;

/** Says that a nonconvex term has no bound even beyond the horizon, so that the search cannot end. */
export class UnboundedTermError extends ModelError {}

/** The spatial steps of one tree. */
export class SpatialSearch {
  readonly brancher: SpatialBrancher;
  private readonly hasJointTerms: boolean;
  /** The cutoff and the dual bound when the root was last tightened. */
  private root: { cutoff: number; bound: number };
  private localWork = 0;
  private tighteningWork = 0;
  /** The nodes that were divided with no guidance from their LP, less a share of those that had some. */
  private failures = 0;

  constructor(private readonly workspace: Workspace, envelopes: EnvelopeCuts) {
    this.brancher = new SpatialBrancher(workspace, envelopes);
    this.root = { cutoff: workspace.cutoff, bound: workspace.relaxation.bound };
    this.hasJointTerms = envelopes.terms.all.some(({ fn, direction }) =>
      fn.kind === "joint" && !Number.isNaN(direction)
    );
  }

  /** Starts a local solve from an integral point, unless those have had their share of the work. */
  *seekPoint(z: Float64Array): Task<void> {
    const { workspace } = this;
    const { nonconvex, scheduler } = workspace.program.settings;
    const urgency = workspace.lacksIncumbent ? scheduler.urgentBudgetFactor : 1;
    const allowed = (workspace.proves ? BRIEF_WORK : 0) +
      urgency * nonconvex.localSolveShare * (workspace.work + this.tighteningWork);
    if (!workspace.isMixed || this.localWork > allowed) return;
    const work = yield* solveLocally(workspace, z);
    this.localWork += work;
    workspace.addSideWork(work);
  }

  /** Whether the cutoff has fallen enough for the root's bounds to be tightened again, and there is work to spare. */
  get isRootDue(): boolean {
    const { cutoff, proves } = this.workspace;
    return proves && cutoff < this.root.cutoff && this.tighteningBudget > 0 &&
      !(this.root.cutoff - cutoff < MIN_PROGRESS * (cutoff - this.root.bound));
  }

  /** The workspace must be at the root's bounds. False if no point below the cutoff is left. */
  *tightenRoot(): Task<boolean> {
    const { workspace } = this;
    const before = workspace.totalWork;
    const verdict = yield* relaxSpatialRoot(workspace, SHORT_SEARCH_WORK + this.tighteningBudget);
    this.tighteningWork += workspace.totalWork - before;
    this.root = { cutoff: workspace.cutoff, bound: workspace.relaxation.bound };
    if (verdict === "pruned") workspace.dualBound.recordPruned(this.root.bound);
    return verdict !== "pruned";
  }

  /** The work that bound tightening may still take. */
  private get tighteningBudget(): number {
    const { work, program } = this.workspace;
    return program.settings.nonconvex.tighteningShare * work - this.tighteningWork;
  }

  /**
   * Whether a node's bound proves the best known point among its own to be good enough, and if so
   * records that. Near an objective of 0 the cutoff is never reached, and several solutions have none yet.
   */
  closesByKnownPoint(z: Float64Array, bound: number): boolean {
    const { context, program, relaxation, box } = this.workspace;
    const { incumbents } = context;
    if (incumbents.isSettledByDiscrete) return false;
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
    const widest = widestVariable(relaxation.discrete, box);
    const hasChoices = widest >= 0;
    const hasFiniteChoices = hasChoices && box.upper[widest] - box.lower[widest] < Infinity;
    // A sub-MIP only looks for points, and a local solve at each of its leaves does that best.
    if (!workspace.proves) return undefined;
    // Each assignment has its own optimum to prove, so the assignments are told apart first.
    if (hasChoices && workspace.isMixed && context.incumbents.goal.count > 1) return undefined;
    const guided = isLpSolved ? brancher.choose() : undefined;
    if (!guided && isLpSolved && hasChoices) return undefined;
    const branch = guided ?? brancher.chooseWidest(isLpSolved);
    if (!branch) return undefined;
    const { column, at } = branch;
    const isContinuous = !isDiscrete(workspace.program.domains[column]);
    if (isContinuous && context.incumbents.isSettledByDiscrete) return undefined;
    if (box.upper[column] - box.lower[column] === Infinity) {
      // A function that is known only by its values gets a range once its arguments are fixed.
      if (isContinuous && hasFiniteChoices && this.hasJointTerms) return undefined;
      if (Math.abs(at) < HORIZON) return branch;
      // The pole may belong to values that the discrete columns cannot take.
      if (hasFiniteChoices) return undefined;
      const message = this.unboundedMessage(column);
      const isHopeless = context.incumbents.gap.strengthened(bound) === -Infinity;
      if (isHopeless) throw new UnboundedTermError(message);
      context.trace.warnUnattained(message);
      return "diverges";
    }
    // Blind divisions of a continuous range never end, and those of the discrete ones do.
    if (!guided && isContinuous && hasFiniteChoices) return undefined;
    this.failures = guided ? Math.max(0, this.failures - MIN_PROGRESS) : this.failures + 1;
    return guided || this.failures < LARGE_SAMPLE ? branch : undefined;
  }

  /**
   * The last resort for a leaf that cannot be divided. A root is steep at 0, which a sliver's LP may just
   * miss, and intervals lack the margins of envelopes. Returns a bound for the leaf.
   */
  *finishLeaf(z: Float64Array): Task<number> {
    const { workspace } = this;
    const { box: { lower, upper }, context: { problem, trace }, program } = workspace;
    workspace.addSideWork(yield* solveLocally(workspace, z));
    workspace.offer(
      z.map((value, j) => upper[j] - lower[j] < FEASIBILITY ? clamp(0, lower[j], upper[j]) : value),
    );
    // While a term seemed to need a branch, the convex parts were cut only roughly.
    yield* workspace.relax({ ...ROOT_EFFORT, tolerance: MIN_CUT_VIOLATION, minGain: 0 });
    const byIntervals = intervalBound(problem, leafBounds(problem, postsolvePoint(program, z)));
    const bound = Math.max(workspace.relaxation.bound, byIntervals);
    const endless = workspace.relaxation.envelopes!.terms.columns.find((j) =>
      upper[j] - lower[j] === Infinity
    );
    if (workspace.proves && bound === -Infinity && endless !== undefined) {
      trace.warnUnattained(this.unboundedMessage(endless));
    }
    return bound;
  }

  /** Says which of the model's variables leave a column without a bound. */
  private unboundedMessage(column: number): string {
    const { program, context: { problem } } = this.workspace;
    const { firstAuxiliary, sources } = problem.nonconvex!;
    const own = problem.domains.findIndex((_, j) => imageOf(program, j).ids.join() === `${column}`);
    const variables = own < firstAuxiliary ? [own] : Array.from(sources[own - firstAuxiliary]);
    const isOpen = (j: number): boolean => problem.upper[j] - problem.lower[j] === Infinity;
    // A variable that encodes logic has no name, so then any of the model's own may be the cause.
    const named = variables.filter((j) => problem.labels[j]);
    const suspects = named.length
      ? named
      : Array.from(problem.labels.keys()).filter((j) => problem.labels[j]);
    const open = suspects.filter(isOpen);
    const names = (open.length ? open : suspects).slice(0, MAX_NAMES).map((j) => problem.labels[j])
      .join(", ");
    return open.length
      ? `A term that is not convex has no bound, for lack of one on ${names}. The model may be unbounded. Declare a min and a max.`
      : `A term in ${names} that is not convex grows without limit, as near a pole. Narrow the bounds.`;
  }
}

/**
 * Solves the root of a nonconvex program, whose bounds it tightens for as long as that pays. A local
 * solve comes first, since a cutoff makes the tightening far stronger.
 */
export function* relaxSpatialRoot(
  workspace: Workspace,
  budget = SHORT_SEARCH_WORK + workspace.totalWork,
): Task<RelaxationStatus> {
  const { box, nogoods, relaxation, isMixed } = workspace;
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
