/**
 * The subset tree: branch and bound on the support of a subset selection (Hofmann, Gatu and
 * Kontoghiorghes, 2007). It takes the variable that costs most to drop, and searches with it in the
 * support and then without it. A node is pruned if more variables are too costly to drop than the
 * support has slots left. `relax/support/drop_costs.ts` gives the bounds, and `subset_leaves.ts`
 * fills the last two slots by enumeration.
 */
import { MAX_DENSE_ORDER } from "../../base/budgets.ts";
import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import { offerGreedy } from "../../heuristics/primal/support_swaps.ts";
import { diagonalPartOf, shareOf } from "../../relax/support/diagonal_part.ts";
import { DropCosts } from "../../relax/support/drop_costs.ts";
import { PerspectiveKernel } from "../../relax/support/perspective_kernel.ts";
import type { Selection } from "../../relax/support/selection.ts";
import { SupportQp } from "../../relax/support/support_qp.ts";
import type { Engine, EngineSearch } from "./engine.ts";
import { SubsetLeaves, SubsetPruner } from "./subset_leaves.ts";

/** Whether the supports that the tree would have to search are few enough to hope for a proof. */
export function suitsSubsetTree(
  selection: Selection,
): boolean {
  const { problem, size, candidates, fixedCosts } = selection;
  const cardinality = selection.maxCardinality;
  const { smallSupport, smallSelection } = problem.settings.subsets;
  if (!selection.isLeastSquares || size > MAX_DENSE_ORDER) return false;
  if (fixedCosts.some(Boolean)) return true;
  return cardinality < candidates.length && (cardinality <= smallSupport || size <= smallSelection);
}

/** Goes first where it suits. The test of size spares large problems the cost of recognition. */
export const SUBSET_TREE: Engine = {
  name: "subset tree",
  takes: isIndicatorHandler,
  delay: ({ problem, options, context }) =>
    !options.isCore && !context.incumbents.logic?.strictInequalities.length &&
      problem.domains.length <= 3 * MAX_DENSE_ORDER
      ? 0
      : Infinity,
  *start(site) {
    const { selection, context } = site;
    if (!selection?.isExact || !suitsSubsetTree(selection)) return undefined;
    const root = yield* DropCosts.of(selection);
    if (!root) return undefined;
    yield* offerGreedy(context, selection);
    return new SubsetTree(context, selection, root);
  },
};

/** The recursive search. It cannot list its open nodes, so it stays on one thread. */
class SubsetTree implements EngineSearch {
  readonly note = "in or out, by the cost of dropping each variable";
  readonly isRampingUp = true;
  /** The relaxation at each depth, which is the number of candidates in the support. */
  private readonly levels: DropCosts[];
  /** The current support. */
  private readonly support: number[];
  /** By coordinate id: 1 for a candidate that has not been branched on. */
  private readonly isUndecided: Uint8Array;
  /** The candidates that have been branched on, in order. */
  private readonly decided: number[] = [];
  private readonly pruner: SubsetPruner;
  private readonly leaves: SubsetLeaves;
  /** The dual bound of the node at depth 0, which covers all that is left to search. */
  private bound = -Infinity;
  /** The work at which the next pause is due. */
  private pauseAt = 0;
  /**
   * Set if the relaxation leaves most variables at 0: the QP solver that then finds its
   * multipliers.
   */
  private sparseQp?: SupportQp;
  /**
   * A diagonal D ≤ H for `jointCost`: unset until it has been sought, and null if it is too small.
   */
  private diagonal?: Float64Array | null;
  /** The work array of `jointCost`. */
  private readonly largestCosts: Float64Array;

  constructor(
    private readonly context: Context,
    private readonly selection: Selection,
    root: DropCosts,
  ) {
    const { length } = selection.candidates;
    this.levels = [root];
    this.support = selection.alwaysIn;
    this.isUndecided = new Uint8Array(selection.size + selection.rows.length).fill(1, 0, length);
    this.pruner = new SubsetPruner(context.incumbents, selection, root);
    this.leaves = new SubsetLeaves(context, selection, this.pruner, this.support, root.hasSuspects);
    this.largestCosts = new Float64Array(length + 1);
  }

  get work(): number {
    return this.selection.work;
  }

  get hasGivenUp(): boolean {
    return this.leaves.hasGivenUp;
  }

  /**
   * The tree's bound hardly moves until the end, so the scheduler would starve it. It therefore
   * runs alone at first, if the support is small enough for it to be likely to finish.
   */
  get headStart(): number {
    const { selection } = this;
    const { best } = this.context.incumbents;
    const { smallSupport, subsetHeadStart } = selection.problem.settings.subsets;
    const count = best
      ? selection.supportOf(best.values).length - selection.alwaysIn.length
      : selection.maxCardinality;
    return count <= smallSupport ? subsetHeadStart : 0;
  }

  *run(): Task<void> {
    const [root] = this.levels;
    const qp = new SupportQp(this.selection);
    if (root.count >= this.selection.size && root.solveExactly(qp)) this.sparseQp = qp;
    yield* this.search(0, 0);
    if (!this.hasGivenUp) this.bound = Infinity;
  }

  openBound(): number {
    return this.bound;
  }

  replace(): void {}

  /**
   * Once the search has run long enough to pay for it, extracts a diagonal from H. Its perspective
   * relaxation gives a better bound to report at a limit, and a large diagonal also prunes nodes.
   */
  private *extractDiagonal(): Task<void> {
    const { selection } = this;
    const { problem, incumbents } = this.context;
    const { diagonalDelay, strongDiagonalShare } = problem.settings.subsets;
    if (this.diagonal !== undefined || selection.work <= diagonalDelay * selection.size ** 3) {
      return;
    }
    const diagonal = yield* diagonalPartOf(selection);
    this.diagonal = diagonal && shareOf(diagonal, selection) > strongDiagonalShare
      ? diagonal
      : null;
    const kernel = diagonal && PerspectiveKernel.of(problem, selection, diagonal);
    if (kernel && (yield* kernel.solve(problem, incumbents.cutoff))) {
      this.bound = Math.max(this.bound, Math.min(kernel.bound, incumbents.cutoff));
    }
  }

  /**
   * Searches the current node, whose support has `depth` candidates with the fixed costs `paid`.
   * Each round of the loop recurses with one more candidate in, and then goes on with that
   * candidate out.
   */
  private *search(depth: number, paid: number): Task<void> {
    const { selection, support, decided, isUndecided, pruner, leaves } = this;
    const { incumbents, trace } = this.context;
    const node = this.levels[depth];
    const mark = decided.length;
    const maxDecided = selection.candidates.length + depth - selection.minCardinality;
    while (!leaves.hasGivenUp && decided.length <= maxDecided) {
      if (selection.work > this.pauseAt) {
        this.pauseAt = selection.work + WORK_PER_PAUSE;
        yield* this.extractDiagonal();
        yield;
      }
      trace.stats.nodes++;
      selection.work += 30 + 2 * node.count;
      const bound = this.solveRelaxation(node, paid);
      if (depth === 0) this.bound = Math.max(this.bound, pruner.safe(bound));
      if (pruner.prunes(bound)) break;

      const slots = pruner.slotsLeft(selection.maxCardinality - depth, bound);
      // The coordinate that costs most to drop.
      let best = -1;
      let maxCost = -Infinity;
      // A candidate is forced if dropping it would pass the cutoff, and used if it is off its
      // bounds.
      let forced = 0;
      let minForcedCost = Infinity;
      let used = 0;
      for (let a = 0; a < node.count; a++) {
        if (!isUndecided[node.ids[a]]) continue;
        const cost = node.costOf(a);
        if (cost > maxCost) {
          best = a;
          maxCost = cost;
        }
        used += Number(node.multipliers[a] === 0 && cost > 0);
        if (bound + cost < incumbents.cutoff || pruner.safe(bound + cost) < incumbents.cutoff) {
          continue;
        }
        forced++;
        minForcedCost = Math.min(minForcedCost, cost);
      }
      if (forced > slots && pruner.prunes(bound + minForcedCost)) break;
      if (this.diagonal && pruner.prunes(bound + this.jointCost(node, slots, this.diagonal))) break;

      // Collinear candidates have no coordinate, and are branched on last.
      const index = best < 0 ? isUndecided.indexOf(1) : node.ids[best];
      if (slots <= 2 || index < 0) {
        const required = forced && pruner.prunes(bound + maxCost) ? index : -1;
        leaves.enumerate(node, isUndecided, paid, slots, required);
        if (leaves.hasUnsettled) yield* leaves.settleFromData();
        break;
      }
      if (used <= slots) this.tryRelaxedSupport(node);

      this.levels[depth + 1] ??= node.emptyCopy();
      const child = this.levels[depth + 1];
      child.copy(node);
      if (best >= 0) {
        child.lower[best] = selection.lower[index];
        child.upper[best] = selection.upper[index];
      }
      isUndecided[index] = 0;
      decided.push(index);
      support.push(index);
      yield* this.search(depth + 1, paid + selection.fixedCosts[index]);
      support.pop();
      if (best < 0) continue;
      if (pruner.prunes(bound + maxCost)) break;
      node.fix(best, 0);
    }
    trace.stats.closed++;
    while (decided.length > mark) isUndecided[decided.pop()!] = 1;
  }

  /** Improves a node's multipliers, and returns its dual bound with the fixed costs `paid`. */
  private solveRelaxation(node: DropCosts, paid: number): number {
    const { cutoff } = this.context.incumbents;
    if (this.sparseQp && paid + node.ascend(-Infinity) < cutoff) node.solveExactly(this.sparseQp);
    return paid + node.ascend(cutoff - paid);
  }

  /**
   * A lower bound on the cost of dropping all but `slots` of the undecided candidates. The exact
   * costs of single drops do not add up, but those under a diagonal D ≤ H do. So it sums those,
   * leaving out the largest.
   */
  private jointCost(
    { count, ids, values, multipliers, lower, upper }: DropCosts,
    slots: number,
    diagonal: Float64Array,
  ): number {
    const { largestCosts, isUndecided } = this;
    let total = 0;
    let kept = 0;
    for (let a = 0; a < count; a++) {
      if (
        !isUndecided[ids[a]] ||
        (multipliers[a] !== 0 && (multipliers[a] > 0 ? lower : upper)[a] !== 0)
      ) continue;
      const cost = diagonal[ids[a]] * values[a] * values[a] / 2;
      let k = kept++;
      for (; k > 0 && largestCosts[k - 1] < cost; k--) largestCosts[k] = largestCosts[k - 1];
      largestCosts[k] = cost;
      if (kept > slots) total += largestCosts[--kept];
    }
    this.selection.work += 3 * count;
    return total;
  }

  /**
   * A primal heuristic for a relaxation that uses no more candidates than there are slots: it tries
   * just those.
   */
  private tryRelaxedSupport(node: DropCosts): void {
    const added = Array.from(node.ids.subarray(0, node.count)).filter((id, a) =>
      this.isUndecided[id] && node.multipliers[a] === 0 && node.costOf(a) > 0
    );
    this.leaves.solve(added, false);
  }
}
