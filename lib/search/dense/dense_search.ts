/** A depth-first search of one node at a time. */
export interface Explorer {
  /** Arithmetic done so far. */
  readonly work: number;
  /** Returns when the node is done, or after about `nodes` nodes. */
  explore(node: OpenNode, nodes: number): Task<void>;
  /** What is left of the node. Valid at any pause. */
  frontier(): OpenNode[];
  leastBound(): number;
  /** Whether it is on a quick look for a good point, which is best not interrupted. */
  readonly isSeekingPoint?: boolean;
  /**
   * How many nodes to spend on a node before turning to the one with the least bound. It grows
   * exponentially with the number of open nodes waiting, so that memory stays flat.
   */
  plungeBudget(waiting: number): number;
}

/** The search over a dense kernel: depth-first plunges, which now and then turn to the node with the least bound. */
import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import { leastBound, type OpenNode, ROOT_NODE, takeBest } from "../open_nodes.ts";
import type { NodeSearch } from "../search.ts";

export class DenseSearch implements NodeSearch {
  private open: OpenNode[] = [ROOT_NODE];
  private isExploring = false;

  constructor(
    private readonly context: Context,
    private readonly explorer: Explorer,
    readonly note: string,
  ) {}

  get work(): number {
    return this.explorer.work;
  }

  *run(): Task<void> {
    const { incumbents, trace } = this.context;
    const { explorer } = this;
    while (this.open.length) {
      const node = takeBest(this.open);
      if (node.bound >= incumbents.cutoff) {
        incumbents.dualBound.recordPruned(node.bound);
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
      if (node.bound >= incumbents.cutoff) incumbents.dualBound.recordPruned(node.bound);
      return node.bound < incumbents.cutoff;
    });
  }

  replace(open: OpenNode[]): void {
    this.open = open;
    this.isExploring = false;
  }
}
