/** The LP relaxation with outer-approximation cuts, behind the interface of a kernel. */
import type { Program } from "../../problem/program.ts";
import type { Task } from "../../base/task.ts";
import { clamp } from "../../problem/domain.ts";
import { hasContinuous, type Problem, type Region } from "../../problem/problem.ts";
import type { Stats } from "../../problem/record/result.ts";
import { withFineness } from "../../presolve/rows/rows.ts";
import { Relaxation, ROOT_EFFORT } from "../polyhedral/relaxation.ts";
import type { TreeKernel } from "../kernel.ts";

/**
 * Solves the boxes that another kernel cannot certify, and all boxes of a problem that has no
 * other. The LP's column k is the variable `epigraph.variables[k]`, divided by `epigraph.units[k]`.
 */
export class CutKernel implements TreeKernel {
  readonly name = "a sparse LP";
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  private readonly relaxation: Relaxation;

  constructor(problem: Problem, private readonly epigraph: Program, stats: Stats) {
    const rows = epigraph.rows.map((row) => withFineness(row, epigraph.domains));
    this.relaxation = new Relaxation(
      { ...epigraph, rows },
      stats,
      hasContinuous(problem),
    );
    this.x = problem.lower.slice();
    this.reducedCosts = new Float64Array(this.x.length);
  }

  get work(): number {
    return this.relaxation.lp.work;
  }

  *solve({ lower, upper }: Region, cutoff: number): Task<boolean> {
    const { relaxation } = this;
    const { lp, pool } = relaxation;
    const { variables, units, costUnit } = this.epigraph;
    variables.forEach((j, k) => {
      lp.lower[k] = lower[j] / units[k];
      lp.upper[k] = upper[j] / units[k];
    });
    pool.purge();
    const verdict = yield* relaxation.solve(cutoff, ROOT_EFFORT);
    pool.age();
    this.bound = relaxation.toObjectiveUnits(lp.bound);
    variables.forEach((j, k) => {
      this.x[j] = clamp(units[k] * lp.values[k], lower[j], upper[j]);
      this.reducedCosts[j] = lp.certificate.reducedCosts[k] * costUnit / units[k];
    });
    return verdict !== "failed";
  }

  /** The current basis can start any box, so there is no state to save. */
  save(): void {}

  restore(): void {}

  curvatureIn(): number {
    return NaN;
  }
}
