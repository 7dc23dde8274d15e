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
} from "../../problem/problem.ts";
import { LARGEST_DENSE_TREE } from "../../problem/program.ts";
import type { Stats } from "../../problem/record/result.ts";
import { hasDiscreteApex, twoValuedEnds } from "../../presolve/epigraph/extended.ts";
import { hasKinkInConvexSum } from "../../presolve/epigraph/tangent.ts";
import type { Kernel } from "../kernel.ts";
import { InteriorKernel } from "../newton/interior_kernel.ts";
import { NewtonKernel } from "../newton/newton_kernel.ts";
import { PiecewiseKernel } from "../qp/piecewise_kernel.ts";
import { QpKernel } from "../qp/qp_kernel.ts";
import { QuadraticModel } from "../qp/quadratic_model.ts";
import { SeparableKernel } from "../separable/separable_kernel.ts";
import { FEW_ROWS, tabulate } from "../separable/table.ts";

/** The dense kernels take up to this many variables and rows together. */
const LARGEST_QP = 3000;
const LARGEST_NEWTON = 200;
/** Up to this size a tree is short whatever its bounds, and the QP gives the continuous values exactly. */
const TINY_QP = 30;
/** From this many smooth terms, and this many for each discrete variable, an interior point method beats cuts. */
const MANY_TERMS = 100;
const TERMS_PER_DISCRETE = 8;

/** With this many entries in its terms for each variable and row, cuts would make a dense LP. */
const DENSE_TERMS = 10;
/** The same for terms that are rows in any case. */
const DENSE_PIECES = 2;

export type Structure = "quadratic" | "piecewise" | "smooth" | "terms" | "cuts";

/** Which kernel suits a problem. */
export function structureOf(problem: Problem): Structure {
  const { nodes, cost, nonlinear, rows, domains } = problem;
  const size = domains.length + rows.length + nonlinear.length;
  const free = freeVariables(problem);
  const used = Array.from(reachable(nodes, [cost.sum, ...nonlinear.map((fn) => fn.sum)]))
    .filter((id) => id >= FIRST_NODE).map((id) => nodes[id - FIRST_NODE]);
  const isCoupled = used.some(({ args }) => args.length > 1 || args[0].ids.length > 1);
  const discreteCount = free.filter((j) => isDiscrete(domains[j])).length;
  const smooth = used.filter(({ op }) => !isPiecewiseLinear(op));
  const isSmooth = !isConvexOnlyInRows(problem) &&
    ![cost, ...nonlinear].some(({ sum }) => hasKinkInConvexSum(problem, sum));
  const hasManyTerms = isSmooth && used.every(({ op }) => op !== "convexSum") &&
    discreteCount < free.length &&
    smooth.length >= Math.max(MANY_TERMS, TERMS_PER_DISCRETE * discreteCount);
  const sparse = hasManyTerms ? "terms" : "cuts";
  // Secants between a discrete variable's values bound its own terms better than any tangent, and so do perspectives and envelopes.
  const isTiny = size <= TINY_QP && !nonlinear.length &&
    used.every((node) => {
      const [first] = node.args[0].ids;
      return isQuadraticNode(node) && first < FIRST_NODE && !isDiscrete(domains[first]);
    });
  if (size > LARGEST_QP || !used.length || (!isCoupled && discreteCount > 0 && !isTiny)) {
    return sparse;
  }
  if (used.some((node) => twoValuedEnds(node, problem) || hasDiscreteApex(node, problem))) {
    return sparse;
  }
  if (!nonlinear.length && used.every(isQuadraticNode)) {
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
  const isPiecewise = !nonlinear.length && !cost.lifts.length && size + pieces <= LARGEST_NEWTON &&
    entries >= DENSE_PIECES * (size + pieces) && smooth.every(isQuadraticNode) &&
    used.every(({ op, args }) => op !== "sumLargest" && args.every(isLinear));
  if (isPiecewise) return "piecewise";
  const hasFewRows = rows.length + nonlinear.length <= Math.max(8, free.length / 2);
  const suitsNewton = hasFewRows || !discreteCount ||
    !nonlinear.length && entries >= DENSE_TERMS * size;
  return isSmooth && smooth.length === used.length && size <= LARGEST_NEWTON && suitsNewton
    ? "smooth"
    : sparse;
}

export function quadraticModelOf(problem: Problem): Task<QuadraticModel> {
  return QuadraticModel.of(problem.nodes, minorant(problem.cost, problem), problem.domains.length);
}

/** A fast kernel, with its name for `result.route` and the work that one solve takes. */
export interface ChosenKernel {
  readonly kernel: Kernel;
  readonly name: string;
  readonly solveWork: number;
}

/** Nothing if the problem is one for the sparse branch and cut. */
export function* chooseKernel(
  problem: Problem,
  structure: Structure,
  stats: Stats,
  model?: QuadraticModel,
): Task<ChosenKernel | undefined> {
  const n = problem.domains.length;
  const m = problem.rows.length + problem.nonlinear.length;
  // A solve takes a few pivots on a tableau of this size.
  const tableau = (n + m) ** 2;
  if (model) {
    return {
      kernel: new QpKernel(problem, model),
      name: "a quadratic program",
      solveWork: tableau,
    };
  }
  if (structure === "piecewise") {
    const kernel = yield* PiecewiseKernel.of(problem);
    return { kernel, name: "a piecewise quadratic program", solveWork: 4 * tableau };
  }
  const table = yield* tabulate(problem);
  if (table) {
    const kernel = new SeparableKernel(table, () => stats.lps++);
    return { kernel, name: "a table of values", solveWork: 20 * n * (m + 1) };
  }
  const interior = structure === "terms" ? yield* InteriorKernel.of(problem) : undefined;
  if (interior) {
    return { kernel: interior, name: "an interior point method", solveWork: 3000 * (n + m) };
  }
  if (structure !== "smooth") return undefined;
  const solveWork = tableau * (5 + n / 3);
  return { kernel: new NewtonKernel(problem), name: "Newton's method", solveWork };
}
