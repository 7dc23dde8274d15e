/** The search over a dense kernel: depth-first plunges, which now and then turn to the node with the least bound. */
import type { Task } from "../../expr/task.ts";
import type { Context, NodeSearch } from "../context.ts";
import { type Explorer, leastBound, type OpenNode, takeBest } from "../node/open_nodes.ts";

export class DenseSearch implements NodeSearch {
  private isExploring = false;

  constructor(
    private readonly context: Context,
    private readonly explorer: Explorer,
    private open: OpenNode[],
  ) {}

  *run(): Task<void> {
    const { incumbents, trace } = this.context;
    const { explorer } = this;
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
    return this.isExploring && Boolean(this.explorer.isSeekingPoint);
  }

  openBound(): number {
    return Math.min(
      leastBound(this.open),
      this.isExploring ? this.explorer.leastBound() : Infinity,
    );
  }

  frontier(): OpenNode[] {
    const { incumbents } = this.context;
    return this.open.concat(this.isExploring ? this.explorer.frontier() : []).filter((node) => {
      if (node.bound >= incumbents.cutoff) incumbents.account.exclude(node.bound);
      return node.bound < incumbents.cutoff;
    });
  }

  replace(open: OpenNode[]): void {
    this.open = open;
    this.isExploring = false;
  }
}
