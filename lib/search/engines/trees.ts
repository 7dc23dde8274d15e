import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { done } from "../../base/task.ts";
import { Exchange } from "../../heuristics/exchange.ts";
import { offerGreedy } from "../../heuristics/primal/support_swaps.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { hasContinuous, isTooLargeToCopy } from "../../problem/problem.ts";
import { buildEpigraph } from "../../presolve/epigraph/epigraph.ts";
import { withIndicatorsAsRows } from "../../presolve/logic/level_set.ts";
import { chooseKernel } from "../../relax/kernels/choose_kernel.ts";
import { CutKernel } from "../../relax/kernels/cut_kernel.ts";
import { WithFallback } from "../../relax/kernels/fallback.ts";
import { polyhedronOf } from "../../relax/lp/polyhedron.ts";
import { ellipsoidOf } from "../../relax/qp/ellipsoid.ts";
import { FEW_ROWS } from "../../relax/separable/table.ts";
import { diagonalPartOf } from "../../relax/support/diagonal_part.ts";
import { PerspectiveKernel } from "../../relax/support/perspective_kernel.ts";
import { BranchAndCut } from "../branch_and_cut/branch_and_cut.ts";
import { DenseSearch } from "../dense/dense_search.ts";
import { Enumeration } from "../dense/enumeration.ts";
import { Tree } from "../dense/tree.ts";
import type { Engine, Site } from "./engine.ts";
import { suitsSubsetTree } from "./subset_tree.ts";

/** The general engines. A dense kernel has fast nodes, and the branch and cut strong bounds. */

/** With many rows, a model does not show beforehand which counts. The dense tree then gets this much work alone. */
const HEAD_START = 1e8;
/** An LP takes about a pivot for each variable, and each pivot this much work for each. */
const WORK_PER_SQUARE = 100;
/** A tree over switches first seeks bounds for them after this much work for each line. */
const SWITCH_WORK = 3000;
/** An engine of this cost runs only if no other does. */
const LAST_RESORT = Number.MAX_VALUE;

/** The fewer the rows, the less an LP can do for a problem that has a kernel of its own. */
function patience({ problem: { rows } }: Site): number {
  return 4 ** Math.max(0, FEW_ROWS + 1 - rows.length);
}

export const ENUMERATION: Engine = {
  name: "enumeration",
  shunsRows: true,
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

/** Only this tree can branch on switches, with the LP as its kernel if need be. */
export const DENSE_TREE: Engine = {
  name: "dense tree",
  takes: ({ separate }) => !separate,
  delay: ({ problem, handlers }) =>
    problem.settings.engines.usesDenseRelaxations || handlers.length ? 0 : Infinity,
  *start(site) {
    const { context, problem, context: { trace: { stats } } } = site;
    const model = yield* site.quadratic();
    const chosen = yield* chooseKernel(problem, site.structure, stats, model);
    const kernel = chosen
      ? new WithFallback(chosen, problem, stats)
      : site.handlers.length > 0 && new CutKernel(problem, yield* buildEpigraph(problem), stats);
    yield;
    if (!kernel) return undefined;
    const exchange =
      model && !hasContinuous(problem) && !problem.derivation && !site.handlers.length
        ? new Exchange(problem, model)
        : undefined;
    return new DenseSearch(
      context,
      new Tree(context, kernel, site.leafSolver, exchange),
      kernel.name,
    );
  },
};

/** For a few of many. It goes first unless the subset tree may prove the optimum sooner. */
export const PERSPECTIVE_TREE: Engine = {
  name: "perspective tree",
  takes: isIndicatorHandler,
  delay: ({ problem, brief, selection }) =>
    brief.isCore || !selection?.isWhole ||
      selection.size < problem.settings.engines.minSelectionSize
      ? Infinity
      : Number(suitsSubsetTree(selection)),
  *start({ context, problem, selection }) {
    const diagonal = yield* diagonalPartOf(selection!);
    const kernel = diagonal && PerspectiveKernel.of(problem, selection!, diagonal);
    if (!kernel) return undefined;
    yield* offerGreedy(context, selection!);
    return new DenseSearch(context, new Tree(context, kernel), kernel.name);
  },
};

/** No better point lies outside the bounds that a known objective proves, and those may give every switch an M. */
export const INDICATORS_AS_ROWS: Engine = {
  name: "switches as rows",
  takes: isIndicatorHandler,
  takesOver: true,
  delay: (site) =>
    site.problem.indicators && !isTooLargeToCopy(site.problem)
      ? SWITCH_WORK * site.size * (site.structure === "cuts" ? 1 : patience(site))
      : Infinity,
  *start({ context, context: { incumbents } }) {
    const problem = incumbents.cutoff < Infinity &&
      (yield* withIndicatorsAsRows(context.problem, incumbents.worst, polyhedronOf));
    return problem ? { reformulated: problem, note: "big-M rows from the incumbent" } : "later";
  },
};

export const BRANCH_AND_CUT: Engine = {
  name: "branch and cut",
  takes: ({ propagate, branch }) => !propagate && !branch,
  delay(site) {
    const { problem: { domains }, free } = site;
    if (!free.some((j) => isDiscrete(domains[j]))) return LAST_RESORT;
    const cost = (HEAD_START + WORK_PER_SQUARE * free.length ** 2) * patience(site);
    return site.structure === "terms" ? LAST_RESORT : cost;
  },
  start: ({ context, keepsChoices, leafSolver, brief: { isHelper, hasHelpers, root } }) =>
    done(
      new BranchAndCut(context, {
        keepsChoices,
        keepsSymmetric: (isHelper && !root) || context.incumbents.goal.count > 1 ||
          context.incumbents.lazy !== undefined,
        solveLeaf: leafSolver,
        hasHelpers,
        root,
      }),
    ),
};
