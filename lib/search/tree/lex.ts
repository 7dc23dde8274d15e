import type { Task } from "../../expr/task.ts";
import { freeVariables, hasContinuous } from "../../problem/problem.ts";
import { chooseKernel, quadraticModelOf, structureOf } from "../../relax/choose_kernel.ts";
import { buildEllipsoid } from "../../relax/qp/ellipsoid.ts";
import type { Context, Search } from "../context.ts";
import { type Explorer, leastBound, type OpenNode, ROOT_NODE, takeBest } from "../open_nodes.ts";
import { Enumeration } from "./enumeration.ts";
import { hasContinuousLifts, settleLiftedLeaf } from "./lifted_leaf.ts";
import { Tree } from "./tree.ts";

/** Method "lex": depth-first sweeps, which now and then turn to the node with the least bound. */
export class LexSearch implements Search {
  private explorer?: Explorer;
  private isExploring = false;

  constructor(private readonly context: Context, private open: OpenNode[] = [ROOT_NODE]) {}

  *run(): Task<void> {
    const { incumbents, trace } = this.context;
    const explorer = this.explorer ??= yield* makeExplorer(this.context);
    while (this.open.length) {
      const node = takeBest(this.open);
      if (node.bound >= incumbents.cutoff) {
        incumbents.account.exclude(node.bound);
        trace.stats.closed++;
        continue;
      }
      this.isExploring = true;
      yield* explorer.explore(
        node,
        explorer.plungeBudget(this.open.length),
      );
      this.open = this.frontier();
      this.isExploring = false;
      trace.sample(incumbents.boundWith(this.openBound()));
    }
  }

  get isSeekingPoint(): boolean {
    return this.isExploring && Boolean(this.explorer!.isSeekingPoint);
  }

  openBound(): number {
    return Math.min(
      leastBound(this.open),
      this.isExploring ? this.explorer!.leastBound() : Infinity,
    );
  }

  /** Every region that is still to be searched. */
  frontier(): OpenNode[] {
    const { incumbents } = this.context;
    return this.open.concat(this.isExploring ? this.explorer!.frontier() : []).filter((node) => {
      if (node.bound >= incumbents.cutoff) incumbents.account.exclude(node.bound);
      return node.bound < incumbents.cutoff;
    });
  }

  /** Gives up the regions held, and takes others. The kernel stays warm. */
  replace(open: OpenNode[]): void {
    this.open = open;
    this.isExploring = false;
  }
}

function* makeExplorer(context: Context): Task<Explorer> {
  const { problem, trace } = context;
  const structure = structureOf(problem);
  const model = structure === "quadratic" ? yield* quadraticModelOf(problem) : undefined;
  if (model && !problem.rows.length && !hasContinuous(problem) && freeVariables(problem).length) {
    const ellipsoid = yield* buildEllipsoid(problem, model);
    if (ellipsoid) return new Enumeration(context, ellipsoid);
  }
  const kernel = yield* chooseKernel(problem, structure, trace.stats, model);
  yield;
  if (!hasContinuousLifts(problem)) return new Tree(context, kernel);
  return new Tree(
    context,
    kernel,
    (box, x) => settleLiftedLeaf(context, box, x, (side) => new LexSearch(side)),
  );
}
