/** Method "lex": branch and bound, over a dense kernel where the structure has one, and else over the sparse LP. */
import type { Task } from "../expr/task.ts";
import { isDiscrete } from "../problem/domain.ts";
import { buildEpigraph } from "../problem/lifted/epigraph.ts";
import { freeVariables, hasContinuous } from "../problem/problem.ts";
import { chooseKernel, quadraticModelOf, structureOf } from "../relax/choose_kernel.ts";
import { CutKernel } from "../relax/cuts/cut_kernel.ts";
import { ellipsoidOf } from "../relax/qp/ellipsoid.ts";
import { Lagrangian } from "../relax/separable/lagrangian.ts";
import { FEW_ROWS } from "../relax/separable/table.ts";
import { BranchAndCut } from "./branch_and_cut/branch_and_cut.ts";
import { Contest } from "./branch_and_cut/contest.ts";
import { SwitchSearch } from "./branch_and_cut/switch_search.ts";
import type { Context, LeafSolver, NodeSearch } from "./context.ts";
import { effort } from "./heuristics/effort.ts";
import { Exchange } from "./heuristics/exchange.ts";
import { leastBound, type OpenNode, ROOT_NODE } from "./node/open_nodes.ts";
import { CoreSearch } from "./tree/core_search.ts";
import { DenseSearch } from "./tree/dense_search.ts";
import { Finished, solveChain, solveOneRow } from "./tree/dynamic_programs.ts";
import { Enumeration } from "./tree/enumeration.ts";
import { hasContinuousLifts, settleLiftedLeaf } from "./tree/lifted_leaf.ts";
import { Tree } from "./tree/tree.ts";

export class LexSearch implements NodeSearch {
  private inner?: NodeSearch;
  private readonly keepsChoices: boolean;

  /** Regions that are given may have been cut from another presolve's program, so no choice is then ruled out. A core is not reduced again. */
  constructor(
    private readonly context: Context,
    private open?: OpenNode[],
    private readonly isCore = false,
  ) {
    this.keepsChoices = open !== undefined || context.incumbents.goal.count > 1;
  }

  *run(): Task<void> {
    this.inner ??= yield* this.choose();
    if (this.open) this.inner.replace(this.open);
    this.open = undefined;
    yield* this.inner.run();
  }

  get isSeekingPoint(): boolean {
    return this.inner?.isSeekingPoint ?? true;
  }

  openBound(): number {
    return this.open ? leastBound(this.open) : this.inner?.openBound() ?? -Infinity;
  }

  frontier(): OpenNode[] {
    return this.open ?? this.inner?.frontier() ?? [ROOT_NODE];
  }

  replace(open: OpenNode[]): void {
    this.open = open;
  }

  private *choose(): Task<NodeSearch> {
    const { context, context: { problem, trace } } = this;
    const free = freeVariables(problem);
    if (problem.switches) return yield* this.chooseWithSwitches();
    if (free.length >= effort.longChain && (yield* solveChain(context))) {
      return new Finished(context);
    }
    if (this.isCore && (yield* solveOneRow(context))) return new Finished(context);
    const lagrangian = free.length >= effort.largeSeparable && !this.isCore &&
      !problem.derivation &&
      Lagrangian.of(problem, FEW_ROWS);
    if (lagrangian) {
      const open = this.keepsChoices ? [] : undefined;
      return new CoreSearch(
        context,
        lagrangian,
        (core, isExact) => new LexSearch(core, isExact ? open : undefined, true),
      );
    }
    const solveLeaf = leafSolverOf(context);
    const sparse = () => new BranchAndCut(context, this.keepsChoices, solveLeaf);
    if (!effort.takesDense) return sparse();
    const structure = structureOf(problem);
    const model = structure === "quadratic" ? yield* quadraticModelOf(problem) : undefined;
    if (model && free.length && !hasContinuous(problem)) {
      const ellipsoid = yield* ellipsoidOf(problem, model);
      if (ellipsoid) {
        return new DenseSearch(context, new Enumeration(context, ellipsoid), [ROOT_NODE]);
      }
    }
    const kernel = yield* chooseKernel(problem, structure, trace.stats, model);
    yield;
    if (!kernel) return sparse();
    const exchange = model && !hasContinuous(problem) && !problem.derivation
      ? new Exchange(problem, model)
      : undefined;
    const dense = new DenseSearch(context, new Tree(context, kernel, solveLeaf, exchange), [
      ROOT_NODE,
    ]);
    const isOpenContest = structure !== "terms" &&
      problem.rows.length > FEW_ROWS && free.some((j) => isDiscrete(problem.domains[j]));
    return isOpenContest ? new Contest(context, dense, sparse()) : dense;
  }

  /** Only a dense kernel's tree can branch on switches, with the LP as its kernel if need be. */
  private *chooseWithSwitches(): Task<NodeSearch> {
    const { context, context: { problem, trace: { stats } } } = this;
    const structure = structureOf(problem);
    const model = structure === "quadratic" ? yield* quadraticModelOf(problem) : undefined;
    const own = yield* chooseKernel(problem, structure, stats, model);
    const kernel = own ?? new CutKernel(problem, yield* buildEpigraph(problem), stats);
    const tree = new DenseSearch(context, new Tree(context, kernel, leafSolverOf(context)), [
      ROOT_NODE,
    ]);
    return own && effort.takesDense && problem.rows.length <= FEW_ROWS
      ? tree
      : new SwitchSearch(context, tree, (bounded) =>
        new LexSearch(bounded, this.keepsChoices ? [] : undefined));
  }
}

function leafSolverOf(context: Context): LeafSolver | undefined {
  return hasContinuousLifts(context.problem)
    ? (box, x) => settleLiftedLeaf(context, box, x, (side) => new LexSearch(side))
    : undefined;
}
