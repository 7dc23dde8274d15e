/**
 * Classifies a problem by its structure, and chooses the kernel that suits it. A kernel is a
 * relaxation solver for the dense tree: see `relax/kernel.ts`.
 */
import { DENSE_TERM_ENTRIES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { hasHessian } from "../../expr/functions/registry.ts";
import { pencilOf } from "../../expr/functions/spectral.ts";
import { isSpectral, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { isDiscrete } from "../../problem/domain.ts";
import {
  isConvexOnlyInRows,
  minorant,
  type Problem,
  unfixedVariables,
} from "../../problem/problem.ts";
import type { Stats } from "../../problem/record/result.ts";
import { hasDiscreteApex, twoValuedEnds } from "../../presolve/epigraph/extended.ts";
import { hasKinkInConvexSum } from "../../presolve/epigraph/tangent.ts";
import type { Kernel } from "../kernel.ts";
import { InteriorKernel } from "../newton/interior_kernel.ts";
import { NewtonKernel } from "../newton/newton_kernel.ts";
import { QpKernel } from "../qp/qp_kernel.ts";
import { QuadraticModel } from "../qp/quadratic_model.ts";
import { SeparableKernel } from "../separable/separable_kernel.ts";
import { tabulate } from "../separable/table.ts";

/**
 * The kind of relaxation that suits a problem:
 *
 * - "quadratic": a dense QP.
 * - "smooth": Newton's method on a dense Hessian.
 * - "terms": a sparse interior point method, for many smooth terms and few discrete variables.
 * - "cuts": none of those, so an LP of outer-approximation cuts.
 */
export type Structure = "quadratic" | "smooth" | "terms" | "cuts";

/**
 * Classifies a problem by its size, and by the nonlinear terms of its objective and constraints.
 */
export function structureOf(problem: Problem): Structure {
  const { nodes, cost, nonlinear, rows, domains } = problem;
  const settings = problem.settings.relaxations;
  const size = domains.length + rows.length + nonlinear.length;
  const free = unfixedVariables(problem);
  const used = Array.from(reachable(nodes, [cost.sum, ...nonlinear.map((fn) => fn.sum)]))
    .filter((id) => id >= FIRST_NODE).map((id) => nodes[id - FIRST_NODE]);
  const isCoupled = used.some(({ args }) => args.length > 1 || args[0].ids.length > 1);
  const discreteCount = free.filter((j) => isDiscrete(domains[j])).length;
  const smooth = used.filter(({ op }) => hasHessian(op));
  const isSmooth = !isConvexOnlyInRows(problem) &&
    ![cost, ...nonlinear].some(({ sum }) => hasKinkInConvexSum(problem, sum));
  const hasManyTerms = isSmooth && used.every(({ op }) => op !== "convexSum") &&
    discreteCount < free.length &&
    smooth.length >=
      Math.max(settings.minInteriorTerms, settings.interiorTermsPerDiscrete * discreteCount);
  const sparse = hasManyTerms ? "terms" : "cuts";
  // A criterion of design ties all its weights together, which tangent cuts describe badly. Few of
  // those weights are positive, so Newton's method has a small working set.
  const isDesign = used.some(isSpectral) && !nonlinear.length &&
    rows.length <= settings.maxNewtonSize;
  if ((size > settings.maxQpSize && !isDesign) || !used.length) return sparse;

  // The LP bounds terms of one variable by secants and perspective cuts, and norms of binaries by
  // their envelopes. All of those are stronger than the continuous relaxation that a kernel solves.
  const isTiny = size <= settings.tinyQpSize && !nonlinear.length &&
    used.every((node) => {
      const [first] = node.args[0].ids;
      return isQuadraticNode(node) && first < FIRST_NODE && !isDiscrete(domains[first]);
    });
  if (!isCoupled && discreteCount > 0 && !isTiny) return sparse;
  if (used.some((node) => twoValuedEnds(node, problem) || hasDiscreteApex(node, problem))) {
    return sparse;
  }

  if (!nonlinear.length && used.every(isQuadraticNode)) {
    const needsCuts = discreteCount > 0 && rows.length > settings.fewRows &&
      size > problem.settings.engines.maxDenseTreeSize;
    return needsCuts ? sparse : "quadratic";
  }
  const entries = used.reduce(
    (sum, { args }) => args.reduce((sum, { ids }) => sum + ids.length, sum),
    0,
  );
  const hasFewRows = rows.length + nonlinear.length <= Math.max(settings.fewRows, free.length / 2);
  const hasDenseCuts = !nonlinear.length && entries >= DENSE_TERM_ENTRIES * size;
  const isSmallEnough = size <= settings.maxNewtonSize || isDesign;
  const suitsNewton = isSmooth && smooth.length === used.length && isSmallEnough &&
    (hasFewRows || !discreteCount || hasDenseCuts);
  return suitsNewton ? "smooth" : sparse;
}

/**
 * The dense model of a quadratic objective. If that is slightly indefinite, it is the model of a
 * convex underestimator.
 */
export function quadraticModelOf(problem: Problem): Task<QuadraticModel> {
  return QuadraticModel.of(problem.nodes, minorant(problem.cost, problem), problem.domains.length);
}

/** A kernel, with its description for `result.route` and an estimate of the work of one solve. */
export interface ChosenKernel {
  readonly kernel: Kernel;
  readonly name: string;
  readonly solveWork: number;
}

/**
 * Returns undefined if only an LP of cuts will do. Pass `model` if the structure is "quadratic".
 */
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
  const table = yield* tabulate(problem);
  if (table) {
    const kernel = new SeparableKernel(table, problem.settings, () => stats.lps++);

    return { kernel, name: "a table of values", solveWork: 20 * n * (m + 1) };
  }
  const interior = structure === "terms" ? yield* InteriorKernel.of(problem) : undefined;
  if (interior) {
    return { kernel: interior, name: "an interior point method", solveWork: 3000 * (n + m) };
  }
  if (structure !== "smooth") return undefined;
  // The first point needs more runs than a design has parameters.
  const startCount = problem.nodes.filter(isSpectral).reduce(
    (count, { params }) => Math.max(count, 2 * pencilOf(params).order),
    problem.settings.relaxations.maxNewtonSize,
  );
  const kernel = new NewtonKernel(problem, startCount);
  const working = Math.min(n, startCount);
  const solveWork = (working + m) ** 2 * (5 + working / 3) + 5 * kernel.evaluationWork;
  return { kernel, name: "Newton's method", solveWork };
}
