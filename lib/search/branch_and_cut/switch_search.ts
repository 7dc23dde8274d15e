/**
 * The search for a sparse model with switches. A plain tree branches on them until it has a point.
 * No better point lies outside the bounds that its objective proves, and if those give every switch
 * an M, the branch and cut takes over.
 */
import type { Task } from "../../expr/task.ts";
import { withSwitchesAsRows } from "../../problem/logic/level_set.ts";
import { polyhedronOf } from "../../relax/lp/polyhedron.ts";
import type { Context, NodeSearch } from "../context.ts";
import { effort } from "../heuristics/effort.ts";
import type { OpenNode } from "../node/open_nodes.ts";

/** Bounds are sought again after this many times as many nodes. */
const GROWTH = 3;

export class SwitchSearch implements NodeSearch {
  private isPart = false;
  private hasRows = false;

  constructor(
    private readonly context: Context,
    private inner: NodeSearch,
    private readonly makeSearch: (context: Context) => NodeSearch,
  ) {}

  get isSeekingPoint(): boolean {
    return this.inner.isSeekingPoint;
  }

  *run(): Task<void> {
    const { context, context: { incumbents, trace: { stats } } } = this;
    const task = this.inner.run();
    for (let [nodes, due, tried] = [0, effort.switchNodes, Infinity]; !this.hasRows;) {
      const [before, step] = [stats.nodes, task.next()];
      if (step.done) return;
      nodes += stats.nodes - before;
      yield step.value;
      if (nodes < due || !(incumbents.worst < tried) || incumbents.cutoff === Infinity) continue;
      [due, tried] = [GROWTH * nodes, incumbents.worst];
      const problem = yield* withSwitchesAsRows(context.problem, tried, polyhedronOf);
      if (!problem) continue;
      const open = this.isPart ? this.frontier() : [{ bound: this.openBound(), limits: [] }];
      this.inner = this.makeSearch({ ...context, problem });
      this.inner.replace(open);
      this.hasRows = true;
    }
    task.return();
    yield* this.inner.run();
  }

  openBound(): number {
    return this.inner.openBound();
  }

  frontier(): OpenNode[] {
    return this.inner.frontier();
  }

  replace(open: OpenNode[]): void {
    this.isPart = true;
    this.inner.replace(open);
  }
}
