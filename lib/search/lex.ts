/** Method "lex": branch and bound, over a dense kernel where the structure has one, and else over the sparse LP. */
import type { Task } from "../expr/task.ts";
import { freeVariables, hasContinuous } from "../problem/problem.ts";
import { chooseKernel, quadraticModelOf, structureOf } from "../relax/choose_kernel.ts";
import { buildEllipsoid } from "../relax/qp/ellipsoid.ts";
import { BranchAndCut } from "./branch_and_cut/branch_and_cut.ts";
import type { Context, LeafSolver, NodeSearch } from "./context.ts";
import { leastBound, type OpenNode, ROOT_NODE } from "./node/open_nodes.ts";
import { DenseSearch } from "./tree/dense_search.ts";
import { Enumeration } from "./tree/enumeration.ts";
import { hasContinuousLifts, settleLiftedLeaf } from "./tree/lifted_leaf.ts";
import { Tree } from "./tree/tree.ts";

export class LexSearch implements NodeSearch {
  private inner?: NodeSearch;
  private readonly keepsChoices: boolean;

  /** Regions that are given may have been cut from another presolve's program, so no choice is then ruled out. */
  constructor(private readonly context: Context, private open?: OpenNode[]) {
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
    const solveLeaf: LeafSolver | undefined = hasContinuousLifts(problem)
      ? (box, x) => settleLiftedLeaf(context, box, x, (side) => new LexSearch(side))
      : undefined;
    const structure = structureOf(problem);
    const model = structure === "quadratic" ? yield* quadraticModelOf(problem) : undefined;
    if (model && !problem.rows.length && !hasContinuous(problem) && freeVariables(problem).length) {
      const ellipsoid = yield* buildEllipsoid(problem, model);
      if (ellipsoid) {
        return new DenseSearch(context, new Enumeration(context, ellipsoid), [ROOT_NODE]);
      }
    }
    const kernel = yield* chooseKernel(problem, structure, trace.stats, model);
    yield;
    return kernel
      ? new DenseSearch(context, new Tree(context, kernel, solveLeaf), [ROOT_NODE])
      : new BranchAndCut(context, this.keepsChoices, solveLeaf);
  }
}
