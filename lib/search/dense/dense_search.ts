/**
 * Node selection for the searches that are cheap only when they go depth first: the dense tree and
 * the enumeration. It takes the open node with the least bound, dives below it for a number of
 * nodes, and puts what is left of the dive back among the open nodes.
 */
import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import { minBound, type OpenNode, ROOT_NODE, takeBest } from "../open_nodes.ts";
import type { NodeSearch } from "../search.ts";

/** A depth-first search of one open node at a time. */
export interface Explorer {
  /** The arithmetic done so far. */
  readonly work: number;
  /** The number of nodes in a dive, when no other open node is waiting. */
  readonly diveLength: number;
  /** Whether it is in a heuristic phase, which would have to be repeated if it were interrupted. */
  readonly isRampingUp?: boolean;
  /** Searches below a node until that is finished, or about `nodes` nodes have been visited. */
  explore(node: OpenNode, nodes: number): Task<void>;
  /** The parts of the node that are still to be searched. Valid at any pause. */
  frontier(): OpenNode[];
  /** The least dual bound of those parts. */
  leastBound(): number;
}

/** Best-first search over an explorer's dives. */
export class DenseSearch implements NodeSearch {
  /** The open nodes, apart from the one that the explorer holds. */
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
    const { diveDoubling } = this.context.problem.settings.engines;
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
      // Dives lengthen exponentially with the number of open nodes, so that memory stays bounded.
      yield* explorer.explore(node, explorer.diveLength * 2 ** (this.open.length / diveDoubling));

      this.open = this.frontier();
      this.isExploring = false;
      trace.sampleDualBound(incumbents.globalDualBound(this.openBound()));
    }
  }

  get isRampingUp(): boolean {
    return this.isExploring && Boolean(this.explorer.isRampingUp);
  }

  openBound(): number {
    return Math.min(
      minBound(this.open),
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
