import type { Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { isPiecewiseLinear, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { isDiscrete } from "../../problem/domain.ts";
import {
  freeVariables,
  isConvexOnlyInRows,
  minorant,
  type Problem,
  type Region,
} from "../../problem/problem.ts";
import { LARGEST_DENSE_TREE } from "../../problem/program.ts";
import type { Stats } from "../../problem/record/result.ts";
import { buildEpigraph } from "../../reduce/lifted/epigraph.ts";
import { hasDiscreteApex, twoValuedEnds } from "../../reduce/lifted/extended.ts";
import { hasKinkInConvexSum } from "../../reduce/lifted/tangent.ts";
import type { Kernel, Narrow, TreeKernel } from "../kernel.ts";
import { InteriorKernel } from "../newton/interior_kernel.ts";
import { NewtonKernel } from "../newton/newton_kernel.ts";
import { PiecewiseKernel } from "../qp/piecewise_kernel.ts";
import { QpKernel } from "../qp/qp_kernel.ts";
import { QuadraticModel } from "../qp/quadratic_model.ts";
import { SeparableKernel } from "../separable/separable_kernel.ts";
import { FEW_ROWS, tabulate } from "../separable/table.ts";
import { CutKernel } from "./cut_kernel.ts";

/** The dense kernels take up to this many variables and rows together. */
const LARGEST_QP = 3000;
const LARGEST_NEWTON = 200;
/** Up to this size a tree is short whatever its bounds, and the QP gives the continuous values exactly. */
const TINY_QP = 30;
/** From this many smooth terms, and this many for each discrete variable, an interior point method beats cuts. */
const [MANY_TERMS, TERMS_PER_DISCRETE] = [100, 8];

/** With this many entries in its terms for each variable and row, cuts would make a dense LP. */
const DENSE_TERMS = 10;
/** The same for terms that are rows in any case. */
const DENSE_PIECES = 2;

export type Structure = "quadratic" | "piecewise" | "smooth" | "terms" | "cuts";

/** Which kernel suits a problem. */
export function structureOf(problem: Problem): Structure {
  const { nodes, cost, curved, rows, domains } = problem;
  const size = domains.length + rows.length + curved.length;
  const free = freeVariables(problem);
  const used = Array.from(reachable(nodes, [cost.sum, ...curved.map((fn) => fn.sum)]))
    .filter((id) => id >= FIRST_NODE).map((id) => nodes[id - FIRST_NODE]);
  const isCoupled = used.some(({ args }) => args.length > 1 || args[0].ids.length > 1);
  const discreteCount = free.filter((j) => isDiscrete(domains[j])).length;
  const smooth = used.filter(({ op }) => !isPiecewiseLinear(op));
  const isSmooth = !isConvexOnlyInRows(problem) &&
    ![cost, ...curved].some(({ sum }) => hasKinkInConvexSum(problem, sum));
  const hasManyTerms = isSmooth && used.every(({ op }) => op !== "convexSum") &&
    discreteCount < free.length &&
    smooth.length >= Math.max(MANY_TERMS, TERMS_PER_DISCRETE * discreteCount);
  const sparse = hasManyTerms ? "terms" : "cuts";
  // Secants between a discrete variable's values bound its own terms better than any tangent, and so do perspectives and envelopes.
  const isTiny = size <= TINY_QP && !curved.length &&
    used.every((node) => isQuadraticNode(node) && !isDiscrete(domains[node.args[0].ids[0]]));
  if (size > LARGEST_QP || !used.length || (!isCoupled && discreteCount > 0 && !isTiny)) {
    return sparse;
  }
  if (used.some((node) => twoValuedEnds(node, problem) || hasDiscreteApex(node, problem))) {
    return sparse;
  }
  if (!curved.length && used.every(isQuadraticNode)) {
    return discreteCount > 0 && rows.length > FEW_ROWS && size > LARGEST_DENSE_TREE
      ? sparse
      : "quadratic";
  }
  const pieces = used.reduce(
    (sum, node) => sum + (isQuadraticNode(node) ? 0 : 1 + Math.max(1, node.args.length - 1)),
    0,
  );
  const entries = used.reduce(
    (sum, { args }) => args.reduce((sum, { ids }) => sum + ids.length, sum),
    0,
  );
  const isPiecewise = !curved.length && !cost.lifts.length && size + pieces <= LARGEST_NEWTON &&
    entries >= DENSE_PIECES * (size + pieces) && smooth.every(isQuadraticNode) &&
    used.every(({ op, args }) => op !== "sumLargest" && args.every(isLinear));
  if (isPiecewise) return "piecewise";
  const hasFewRows = rows.length + curved.length <= Math.max(8, free.length / 2);
  const suitsNewton = hasFewRows || !discreteCount ||
    !curved.length && entries >= DENSE_TERMS * size;
  return isSmooth && smooth.length === used.length && size <= LARGEST_NEWTON && suitsNewton
    ? "smooth"
    : sparse;
}

export function quadraticModelOf(problem: Problem): Task<QuadraticModel> {
  return QuadraticModel.of(problem.nodes, minorant(problem.cost, problem), problem.domains.length);
}

/** Nothing if the problem is one for the sparse branch and cut. */
export function* chooseKernel(
  problem: Problem,
  structure: Structure,
  stats: Stats,
  model?: QuadraticModel,
): Task<TreeKernel | undefined> {
  const [n, m] = [problem.domains.length, problem.rows.length + problem.curved.length];
  const guarded = (kernel: Kernel, name: string, solveWork: number) =>
    new WithFallback(kernel, name, solveWork, problem, stats);
  // A solve takes a few pivots on a tableau of this size.
  const tableau = (n + m) ** 2;
  if (model) return guarded(new QpKernel(problem, model), "a quadratic program", tableau);
  if (structure === "piecewise") {
    return guarded(
      yield* PiecewiseKernel.of(problem),
      "a piecewise quadratic program",
      4 * tableau,
    );
  }
  const table = yield* tabulate(problem);
  if (table) {
    return guarded(
      new SeparableKernel(table, () => stats.lps++),
      "a table of values",
      20 * n * (m + 1),
    );
  }
  const interior = structure === "terms" ? yield* InteriorKernel.of(problem) : undefined;
  if (interior) return guarded(interior, "an interior point method", 3000 * (n + m));
  return structure === "smooth"
    ? guarded(new NewtonKernel(problem), "Newton's method", tableau * (5 + n / 3))
    : undefined;
}

/** Hands a box to the cut kernel when a faster kernel cannot certify its answer. */
class WithFallback implements TreeKernel {
  x: Float64Array;
  slopes: Float64Array;
  readonly isCostly?: boolean;
  bound = -Infinity;
  private solves = 0;
  private fallback?: CutKernel;
  private last: Kernel;
  /** Failures count against the first kernel, and successes for it. */
  private credit = 30;

  constructor(
    private readonly first: Kernel,
    readonly name: string,
    private readonly solveWork: number,
    private readonly problem: Problem,
    private readonly stats: Stats,
  ) {
    this.x = first.x;
    this.slopes = first.slopes;
    this.isCostly = first.isCostly;
    this.last = first;
  }

  get work(): number {
    return this.solves * this.solveWork + (this.fallback?.work ?? 0);
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    const { problem, stats } = this;
    this.solves++;
    let isSound = this.credit > 0 && (yield* this.first.solve(box, cutoff));
    this.last = isSound
      ? this.first
      : this.fallback ??= new CutKernel(problem, yield* buildEpigraph(problem), stats);
    this.credit += isSound ? 1 : -3;
    if (!isSound) {
      stats.fallbacks++;
      isSound = yield* this.last.solve(box, cutoff);
      if (isSound) this.first.x.set(this.last.x);
    }
    this.x = this.last.x;
    this.slopes = this.last.slopes;
    this.bound = this.last.bound;
    return isSound;
  }

  trim(room: number, narrow: Narrow): void {
    this.last.trim?.(room, narrow);
  }

  save(level: number): void {
    if (this.credit > 0) this.first.save(level);
  }

  restore(level: number): void {
    if (this.credit > 0) this.first.restore(level);
  }

  stiffness(variable: number): number {
    return this.last.stiffness(variable);
  }
}
