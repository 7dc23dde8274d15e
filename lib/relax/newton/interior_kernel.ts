import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { imageOf, pointOf, type Program } from "../../problem/program.ts";
import { buildEpigraph } from "../../presolve/epigraph/epigraph.ts";
import { reduce } from "../../presolve/program/changes.ts";
import { presolve, shrink } from "../../presolve/program/presolve.ts";
import { narrowColumn } from "../../presolve/program/redundancy.ts";
import type { Kernel } from "../kernel.ts";
import { solveSmooth } from "./interior_point.ts";
import { withPerspectives } from "./perspectives.ts";

/** Bounds for problems with many smooth terms and few discrete variables, where cuts would have to be made for every term at every node. */
export class InteriorKernel implements Kernel {
  readonly x: Float64Array;
  /** All 0: each box is presolved anew, and its reduced costs are not mapped back. */
  readonly reducedCosts: Float64Array;
  readonly isCostly = true;
  bound = -Infinity;
  private readonly images: [variable: number, image: Affine][];

  /** Nothing if the problem has no point. */
  static *of(problem: Problem): Task<InteriorKernel | undefined> {
    const presolved = yield* presolve(yield* buildEpigraph(problem), true);
    return presolved && new InteriorKernel(problem, withPerspectives(presolved));
  }

  private constructor(problem: Problem, private readonly program: Program) {
    this.x = problem.lower.slice();
    this.reducedCosts = new Float64Array(this.x.length);
    this.images = problem.domains.flatMap((domain, j) =>
      isDiscrete(domain) ? [[j, imageOf(program, j)]] : []
    );
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    const bounds = this.inColumns(box);
    const fixed = bounds && reduce(this.program, bounds);
    const part = fixed && (yield* shrink(fixed, true));
    this.bound = Infinity;
    if (!part) return true;
    const result = yield* solveSmooth(part, cutoff, { mayStop: true });
    this.bound = result?.bound ?? -Infinity;
    if (result?.z) this.x.set(pointOf(part, result.z));
    return this.bound >= cutoff || result?.z !== undefined;
  }

  save(): void {}

  restore(): void {}

  /** All are alike, so variables are ranked by how far they are from their values. */
  curvatureIn(): number {
    return 1;
  }

  private inColumns(box: Region): Region | undefined {
    const bounds = { lower: this.program.lower.slice(), upper: this.program.upper.slice() };
    const holds = this.images.every(
      ([j, { ids: [column], coefficients: [coefficient], constant }]) => {
        if (column === undefined) return constant >= box.lower[j] && constant <= box.upper[j];
        const ends = [box.lower[j], box.upper[j]].map((end) => (end - constant) / coefficient);
        return narrowColumn(
          bounds,
          this.program.domains[column],
          column,
          Math.min(...ends),
          Math.max(...ends),
        );
      },
    );
    return holds ? bounds : undefined;
  }
}
