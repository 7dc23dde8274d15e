/**
 * The perspective tree: the dense tree over a relaxation of a subset selection in which each ridge
 * term becomes its perspective. Squares are relaxed through their Gram matrix, and any other loss
 * through its data.
 */
import { MAX_DENSE_ORDER } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { offerGreedy } from "../../heuristics/primal/support_swaps.ts";
import type { TreeKernel } from "../../relax/kernel.ts";
import { lossOf } from "../../relax/loss/loss.ts";
import { LossKernel } from "../../relax/loss/loss_kernel.ts";
import { diagonalPartOf } from "../../relax/support/diagonal_part.ts";
import { PerspectiveKernel } from "../../relax/support/perspective_kernel.ts";
import type { Selection } from "../../relax/support/selection.ts";
import { DenseSearch } from "../dense/dense_search.ts";
import { DenseTree } from "../dense/tree.ts";
import type { Engine } from "./engine.ts";
import { suitsSubsetTree } from "./subset_tree.ts";

/** It goes first, unless the subset tree may prove the optimum sooner. */
export const PERSPECTIVE_TREE: Engine = {
  name: "perspective tree",
  takes: isIndicatorHandler,
  delay({ problem, options, selection }) {
    if (options.isCore || !selection?.isExact) return Infinity;
    if (selection.lossTerms.length) return 0;
    const suits = selection.isLeastSquares &&
      selection.size >= problem.settings.subsets.minSelectionSize;
    return suits ? Number(suitsSubsetTree(selection)) : Infinity;
  },
  *start({ context, selection }) {
    const kernel = yield* kernelFor(selection!);
    if (!kernel) return undefined;
    yield* offerGreedy(context, selection!);
    const search = new DenseSearch(context, new DenseTree(context, kernel), kernel.name);
    // An LP would need tangents for every row of the data, and so is seldom worth starting.
    const { subsetHeadStart } = context.problem.settings.subsets;
    return Object.assign(search, { headStart: selection!.isLeastSquares ? 0 : subsetHeadStart });
  },
};

function* kernelFor(selection: Selection): Task<TreeKernel | undefined> {
  if (selection.isLeastSquares) {
    const diagonal = yield* diagonalPartOf(selection);
    return diagonal && PerspectiveKernel.of(selection.problem, selection, diagonal);
  }
  const loss = yield* lossOf(selection);
  // Every variable with no ridge is in each of Newton's systems.
  const { length } = loss.ridge.filter((ridge) => ridge === 0);
  if (length > MAX_DENSE_ORDER) return undefined;
  return new LossKernel(selection, loss);
}
