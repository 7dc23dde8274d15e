/**
 * The engines that are trees over a relaxation: the enumeration, the dense tree with one of its
 * kernels, and the branch and cut. The first two have fast nodes, and the last has strong bounds.
 */
import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { done } from "../../base/task.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { hasContinuous, isTooLargeToCopy } from "../../problem/problem.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import { withIndicatorsAsRows } from "../../presolve/logic/level_set.ts";
import { chooseKernel } from "../../relax/kernels/choose_kernel.ts";
import { CutKernel } from "../../relax/kernels/cut_kernel.ts";
import { FallbackKernel } from "../../relax/kernels/fallback.ts";
import { polyhedronOf } from "../../relax/lp/polyhedron.ts";
import { ellipsoidOf } from "../../relax/qp/ellipsoid.ts";
import { BranchAndCut } from "../branch_and_cut/branch_and_cut.ts";
import { DenseSearch } from "../dense/dense_search.ts";
import { Enumeration } from "../dense/enumeration.ts";
import { DenseTree } from "../dense/tree.ts";
import type { Engine, EngineInput } from "./engine.ts";
import { lateDelay } from "./late_delay.ts";

/** An engine with this delay runs only if no other does. */
const LAST_RESORT = Number.MAX_VALUE;

/** The factor on the delay of an LP. The fewer the rows, the less it can add to a kernel's bound. */
function fewRowsFactor({ problem }: EngineInput): number {
  const { engines, relaxations } = problem.settings;
  return engines.delayPerMissingRow ** Math.max(0, relaxations.fewRows + 1 - problem.rows.length);
}

/** Sphere decoding, for a discrete positive definite quadratic with no rows. */
export const ENUMERATION: Engine = {
  name: "enumeration",
  needsShortRows: true,
  delay: ({ problem, free }) =>
    problem.settings.engines.usesDenseRelaxations && free.length &&
      !hasContinuous(problem)
      ? 0
      : Infinity,
  *start(site) {
    const model = yield* site.quadratic();
    const ellipsoid = model && (yield* ellipsoidOf(site.problem, model));
    return ellipsoid &&
      new DenseSearch(site.context, new Enumeration(site.context, ellipsoid), "an ellipsoid");
  },
};

/**
 * Depth-first search over the kernel that suits the problem. Only this tree can branch on indicator
 * constraints, so for those it also runs over the LP.
 */
export const DENSE_TREE: Engine = {
  name: "dense tree",
  takes: ({ separate, terms }) => !separate && !terms,
  delay: ({ problem, handlers }) =>
    problem.settings.engines.usesDenseRelaxations || handlers.length ? 0 : Infinity,
  *start(site) {
    const { context, problem } = site;
    const { stats } = context.trace;
    const model = yield* site.quadratic();
    const chosen = yield* chooseKernel(problem, site.structure, stats, model);
    const kernel = chosen
      ? new FallbackKernel(chosen, problem, stats)
      : site.handlers.length > 0 && new CutKernel(problem, yield* liftToProgram(problem), stats);
    yield;
    if (!kernel) return undefined;
    return new DenseSearch(context, new DenseTree(context, kernel, site.leafSolver), kernel.name);
  },
};

/**
 * Replaces indicator constraints by big-M rows, so that the branch and cut can take over. An
 * improving point lies within the incumbent's level set, whose bounds may give each a valid M.
 */
export const INDICATORS_AS_ROWS: Engine = {
  name: "switches as rows",
  takes: isIndicatorHandler,
  takesOver: true,
  delay(site) {
    const { problem, size } = site;
    if (!problem.indicators || isTooLargeToCopy(problem)) return Infinity;
    const work = problem.settings.engines.lateWorkPerSize * size;
    return site.structure === "cuts" ? work : work * fewRowsFactor(site);
  },
  *start({ context }) {
    const { incumbents } = context;
    const problem = incumbents.cutoff < Infinity &&
      (yield* withIndicatorsAsRows(context.problem, incumbents.worst, polyhedronOf));
    return problem ? { reformulated: problem, note: "big-M rows from the incumbent" } : "later";
  },
};

/**
 * The general engine. It starts at once if no other accepts the problem, and otherwise joins after
 * its delay.
 */
export const BRANCH_AND_CUT: Engine = {
  name: "branch and cut",
  takes: ({ propagate, branch }) => !propagate && !branch,
  delay(site) {
    const { problem, free } = site;
    const isContinuous = !free.some((j) => isDiscrete(problem.domains[j]));
    if (isContinuous || site.structure === "terms") return LAST_RESORT;
    return problem.settings.engines.branchAndCutDelay * lateDelay(site) * fewRowsFactor(site);
  },
  start({ context, keepsChoices, leafSolver, options }) {
    const { isWorker, hasWorkers, root } = options;
    const { goal, lazy } = context.incumbents;
    return done(
      new BranchAndCut(context, {
        keepsChoices,
        keepsSymmetric: (isWorker && !root) || goal.count > 1 || lazy !== undefined ||
          context.problem.nonconvex !== undefined,
        solveLeaf: leafSolver,
        hasWorkers,
        root,
      }),
    );
  },
};
