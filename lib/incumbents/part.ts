import { expanded } from "../problem/column_map.ts";
import type { Restricted } from "../presolve/rules/restriction.ts";
import type { DualBound } from "../proof/dual_bound.ts";
import type { Goal } from "./gap.ts";
import { Incumbents } from "./incumbents.ts";

/** Judges the points of a restricted problem in its own few variables, and hands the good ones to the whole problem. */
export class PartIncumbents extends Incumbents {
  /** If it `waits`, it hands over only when told, since each point costs the whole problem's size. */
  constructor(
    private readonly part: Restricted,
    private readonly whole: Incumbents,
    override readonly dualBound: DualBound,
    private readonly waits = false,
    goal: Goal = whole.goal,
  ) {
    super(part.problem, goal);
    this.cutoff = whole.cutoff;
  }

  override offer(x: Float64Array): number {
    const { whole, checker } = this;
    if (this.waits && whole.best) {
      const objective = super.offer(x);
      this.cutoff = Math.min(this.cutoff, whole.cutoff);
      return objective;
    }
    let objective = checker.judge(x);
    if (objective < whole.worst) objective = whole.offer(expanded(this.part.map, x));
    this.cutoff = whole.cutoff;
    return objective;
  }

  handOver(): void {
    for (const { values } of this.points) this.whole.offer(expanded(this.part.map, values));
  }

  override boundWith(open: number): number {
    return this.whole.boundWith(open);
  }
}
