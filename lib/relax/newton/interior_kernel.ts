/**
 * The kernel for problems with many smooth terms and few discrete variables, where an LP would need
 * a cut for every term at every node. Each box is presolved, and then solved from scratch by the
 * interior point method.
 */
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { imageOf, postsolvePoint, type Program } from "../../problem/program.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import { applyChanges } from "../../presolve/program/changes.ts";
import { presolve, presolveWithoutProbing } from "../../presolve/program/presolve.ts";
import { narrowColumn } from "../../presolve/program/columns.ts";
import type { Kernel } from "../kernel.ts";
import { solveByInteriorPoint } from "./interior_point.ts";
import { withPerspectives } from "./perspectives.ts";

/**
 * Solves the continuous relaxation of each box, with perspective reformulations where they apply.
 */
export class InteriorKernel implements Kernel {
  readonly x: Float64Array;
  /** All 0: each box is presolved anew, and its reduced costs are not mapped back. */
  readonly reducedCosts: Float64Array;
  readonly isCostly = true;
  bound = -Infinity;
  /**
   * Each discrete variable as an affine function of at most one column of the presolved program.
   */
  private readonly images: { variable: number; image: Affine }[];

  /** Returns undefined if presolve finds the problem infeasible. */
  static *of(problem: Problem): Task<InteriorKernel | undefined> {
    const presolved = yield* presolve(yield* liftToProgram(problem), true);
    return presolved && new InteriorKernel(problem, withPerspectives(presolved));
  }

  private constructor(problem: Problem, private readonly program: Program) {
    this.x = problem.lower.slice();
    this.reducedCosts = new Float64Array(this.x.length);
    this.images = problem.domains.flatMap((domain, j) =>
      isDiscrete(domain) ? [{ variable: j, image: imageOf(program, j) }] : []
    );
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    const bounds = this.inColumns(box);
    const fixed = bounds && applyChanges(this.program, bounds);
    const part = fixed && (yield* presolveWithoutProbing(fixed, true));
    this.bound = Infinity;
    if (!part) return true;
    const result = yield* solveByInteriorPoint(part, cutoff, { stopsToBranch: true });
    this.bound = result?.bound ?? -Infinity;
    if (result?.z) this.x.set(postsolvePoint(part, result.z));
    return this.bound >= cutoff || result?.z !== undefined;
  }

  /** The method has no warm start, so there is no state to save. */
  save(): void {}

  restore(): void {}

  /** The same for all variables, so that branching ranks them by fractionality alone. */
  curvatureIn(): number {
    return 1;
  }

  /**
   * Translates a box into bounds on the program's columns. Returns undefined if they leave no
   * point.
   */
  private inColumns(box: Region): Region | undefined {
    const bounds = { lower: this.program.lower.slice(), upper: this.program.upper.slice() };
    for (const { variable, image } of this.images) {
      const low = box.lower[variable];
      const high = box.upper[variable];
      const [column] = image.ids;
      if (column === undefined) {
        if (image.constant < low || image.constant > high) return undefined;
        continue;
      }
      const ends = [low, high].map((end) => (end - image.constant) / image.coefficients[0]);
      const domain = this.program.domains[column];
      if (!narrowColumn(bounds, domain, column, Math.min(...ends), Math.max(...ends))) {
        return undefined;
      }
    }
    return bounds;
  }
}
