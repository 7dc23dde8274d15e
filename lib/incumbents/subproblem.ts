/**
 * The incumbents of a subproblem in which most variables are fixed, such as a neighbourhood or a
 * core. Checking a point against the full problem costs that problem's size. So points are first
 * checked in the subproblem's few variables, and only improving ones go on to its parent.
 */
import type { Restricted } from "../presolve/rules/restriction.ts";
import { expanded } from "../problem/column_map.ts";
import type { DualBound } from "../proof/dual_bound.ts";
import type { Goal } from "./gap.ts";
import { Incumbents } from "./incumbents.ts";

/** Its cutoff follows the parent's. */
export class SubproblemIncumbents extends Incumbents {
  /**
   * Pruned regions are recorded in `dualBound`, which may be the parent's. With `isBuffered`, once
   * the parent has an incumbent, points stay in this pool until `flushToParent` is called.
   */
  constructor(
    private readonly subproblem: Restricted,
    private readonly parent: Incumbents,
    override readonly dualBound: DualBound,
    private readonly isBuffered = false,
    goal: Goal = parent.goal,
  ) {
    super(subproblem.problem, goal);
    this.cutoff = parent.cutoff;
  }

  override offer(x: Float64Array): number {
    const { parent } = this;
    if (this.isBuffered && parent.best) {
      const objective = super.offer(x);
      this.cutoff = Math.min(this.cutoff, parent.cutoff);
      return objective;
    }
    let objective = this.checker.feasibleValue(x);
    if (objective < parent.worst) objective = parent.offer(expanded(this.subproblem.map, x));
    this.cutoff = parent.cutoff;
    return objective;
  }

  /** Offers the buffered points to the parent. */
  flushToParent(): void {
    for (const { values } of this.points) this.parent.offer(expanded(this.subproblem.map, values));
  }

  override globalDualBound(openBound: number): number {
    return this.parent.globalDualBound(openBound);
  }
}
