import { powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import {
  type Affine,
  largestCoefficient,
  replaceIn,
  scale,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { total } from "../../expr/values/algebra.ts";
import { CONTINUOUS } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { linearRow } from "../../presolve/rows/rows.ts";
import type { Kernel } from "../kernel.ts";
import { QpKernel } from "./qp_kernel.ts";
import { QuadraticModel } from "./quadratic_model.ts";

/**
 * The QP kernel for a cost that also has `abs` and `max` of linear sums. Each such term is its first
 * piece plus an excess, a new column that is at least 0 and at least each other piece less the first.
 */
export class PiecewiseKernel implements Kernel {
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  private readonly box: Region;

  static *of(problem: Problem): Task<PiecewiseKernel> {
    const { nodes, domains, cost: { sum } } = problem;
    const ranges = new Ranges(nodes, problem);
    const images = new Map<number, Affine>();
    const rows = problem.rows.slice();
    const heights = [] as number[];
    for (const id of sum.ids) {
      const node = nodes[id - FIRST_NODE];
      if (!node || isQuadraticNode(node)) continue;
      const [first, ...others] = node.op === "abs"
        ? [node.args[0], scale(node.args[0], -1)]
        : node.args;
      const rises = others.map((piece) => subtract(piece, first));
      const unit = powerOfTwoNear(Math.max(...rises.map(largestCoefficient)));
      const excess = term(domains.length + heights.length, unit);
      for (const rise of rises) rows.push(linearRow(subtract(rise, excess), -Infinity, 0));
      heights.push(2 * Math.max(unit, ...rises.map((rise) => ranges.ofSum(rise)[1])) / unit);
      images.set(id, total([first, excess]));
    }
    const wider = {
      ...problem,
      lower: Float64Array.from([...problem.lower, ...heights.map(() => 0)]),
      upper: Float64Array.from([...problem.upper, ...heights]),
      domains: [...domains, ...heights.map(() => CONTINUOUS)],
      rows,
    };
    const model = yield* QuadraticModel.of(nodes, replaceIn(sum, images), wider.domains.length);
    return new PiecewiseKernel(new QpKernel(wider, model), wider, domains.length);
  }

  private constructor(private readonly inner: QpKernel, { lower, upper }: Region, count: number) {
    this.box = { lower: lower.slice(), upper: upper.slice() };
    this.x = inner.x.subarray(0, count);
    this.reducedCosts = inner.reducedCosts.subarray(0, count);
  }

  get bound(): number {
    return this.inner.bound;
  }

  solve({ lower, upper }: Region, cutoff: number): Task<boolean> {
    this.box.lower.set(lower);
    this.box.upper.set(upper);
    return this.inner.solve(this.box, cutoff);
  }

  save(level: number): void {
    this.inner.save(level);
  }

  restore(level: number): void {
    this.inner.restore(level);
  }

  /** A kink has no curvature to go by. */
  curvatureIn(): number {
    return NaN;
  }
}
