/**
 * Tests subsets of a model's linear rows for feasibility, by the dual simplex method. Where a
 * subset is infeasible, the rows with a nonzero multiplier in its Farkas certificate are infeasible
 * too (Gleeson and Ryan, 1990).
 */
import type { Task } from "../base/task.ts";
import { ZERO_CURVATURE } from "../base/tolerances.ts";
import { isLinear } from "../expr/graph/affine.ts";
import { linearRow } from "../presolve/rows/rows.ts";
import type { Condition, Region } from "../problem/problem.ts";
import { DualSimplex } from "../relax/lp/dual_simplex.ts";

/** What a test says of a set of constraints. */
export type Feasibility = "feasible" | "infeasible" | "unknown";

/** The LP relaxation of some conditions. Each test starts from the basis of the one before. */
export class LinearRelaxation {
  private readonly lp: DualSimplex;
  /** By row of the LP. Nonlinear and constant conditions have no row. */
  private readonly conditions: readonly Condition[];
  /** The LP's scaled bounds with every row in force: first the columns', and then the rows'. */
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;

  constructor({ lower, upper }: Region, conditions: readonly Condition[]) {
    this.conditions = conditions.filter(({ sum }) => isLinear(sum) && sum.ids.length > 0);
    const rows = this.conditions.map((own) => linearRow(own.sum, own.lower, own.upper));
    this.lp = new DualSimplex(new Float64Array(lower.length), lower.slice(), upper.slice(), rows);
    this.lower = this.lp.lower.slice();
    this.upper = this.lp.upper.slice();
  }

  /** Solves the LP with only the rows of `active` in force. */
  *test(active: readonly Condition[]): Task<Feasibility> {
    const { lp } = this;
    const isActive = new Set(active);
    this.conditions.forEach((condition, i) => {
      const slack = lp.n + i;
      // The pivots read the slack's bounds, and the certificate reads the row's.
      lp.lower[slack] = isActive.has(condition) ? this.lower[slack] : -Infinity;
      lp.upper[slack] = isActive.has(condition) ? this.upper[slack] : Infinity;
      lp.rows.lower[i] = lp.lower[slack];
      lp.rows.upper[i] = lp.upper[slack];
    });
    const status = yield* lp.solve(Infinity);
    if (status === "infeasible") return status;
    return status === "optimal" ? "feasible" : "unknown";
  }

  /**
   * After a test that gave "infeasible": the conditions in its certificate. Tiny multipliers are
   * taken for rounding, so the caller must test this subset before relying on it.
   */
  certificateSupport(): Condition[] {
    const { indices, count, values } = this.lp.inverseRow;
    const rows = Array.from(indices.subarray(0, count));
    const largest = rows.reduce((max, i) => Math.max(max, Math.abs(values[i])), 0);
    return rows.filter((i) => Math.abs(values[i]) > ZERO_CURVATURE * largest).map((i) =>
      this.conditions[i]
    );
  }
}
