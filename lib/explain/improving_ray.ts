/**
 * Looks for an improving ray of a problem's continuous relaxation: a recession direction of the
 * feasible set along which the objective keeps decreasing. `relax/lp/recession.ts` finds those that
 * an LP can describe. This file adds the rays inside nonlinear cones, such as those of norms.
 * A ray alone proves nothing, since the problem may be infeasible: see `unboundedness.ts`.
 */
import { LARGE_BOUND } from "../base/budgets.ts";
import { variablesOfTerms } from "../problem/nonconvex.ts";
import type { Program } from "../problem/program.ts";
import { valueOf } from "../problem/column_map.ts";
import { hasLinearTails, isUnary, UNARY, type UnaryName } from "../expr/functions/registry.ts";
import type { Task } from "../base/task.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import { isLinear, largestCoefficient, SumBuilder } from "../expr/graph/affine.ts";
import { NO_PARAMETER, Ranges, reachable } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { liftToProgram } from "../presolve/epigraph/epigraph.ts";
import { clamp } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";
import { Trace } from "../problem/record/trace.ts";
import { findRayByLp, type ImprovingRay, rayAlong, recessionCone } from "../relax/lp/recession.ts";
import { Relaxation, ROOT_EFFORT } from "../relax/polyhedral/relaxation.ts";

/**
 * A direction in the unit box improves the objective only if it lowers it by this fraction of its
 * largest coefficient, since the tolerance of a cone lets a smaller decrease through.
 */
const MIN_CONE_DESCENT = 1e-3;

/** A ray along which the objective is unbounded, or else one along which it only nears a limit. */
export function* findImprovingRay(given: Problem): Task<ImprovingRay | undefined> {
  const problem = withTermsBounded(given);
  const { nodes, cost, lower, upper } = problem;
  if (lower.every((bound, j) => upper[j] - bound !== Infinity)) return undefined;
  // An objective that is bounded below still has a ray if, like exp(-x), it has an asymptote.
  const mayHaveAsymptote = reachable(nodes, [cost.sum]).some((id) => {
    const node = nodes[id - FIRST_NODE];
    return node && !hasLinearTails(node.op) &&
      !(node.op === "pow" && node.params[0] > 1);
  });
  if (!mayHaveAsymptote && new Ranges(nodes, problem).ofSum(cost.sum)[0] > -Infinity) {
    return undefined;
  }
  const sample = withSampledLoss(problem);
  if (sample && !(yield* findRayOfProblem(sample))) return undefined;
  return yield* findRayOfProblem(problem);
}

/**
 * A ray must leave the variables of nonconvex terms as they are, which any finite bounds ensure. Whether
 * the model is unbounded in those is left to the tree.
 */
function withTermsBounded(problem: Problem): Problem {
  if (!problem.nonconvex) return problem;
  const lower = problem.lower.slice();
  const upper = problem.upper.slice();
  for (const j of variablesOfTerms(problem.nonconvex.terms)) {
    const near = clamp(0, lower[j], upper[j]);
    if (lower[j] === -Infinity) lower[j] = near - LARGE_BOUND;
    if (upper[j] === Infinity) upper[j] = near + LARGE_BOUND;
  }
  return { ...problem, lower, upper };
}

/**
 * A problem with far fewer terms that has every improving ray of this one, if the objective is a long
 * sum of losses with a flat left tail, such as a logistic one. It keeps a sample of them. For the
 * rest it has one softplus of the sum of their arguments, which is nowhere steeper than they are far
 * away, and which falls along any direction on which they all do.
 */
function withSampledLoss(problem: Problem): Problem | undefined {
  const { nodes, cost, domains, settings } = problem;
  const { ids, coefficients } = cost.sum;
  const stride = Math.floor(ids.length / (settings.explain.raySampleSize * domains.length));
  if (stride < 2) return undefined;
  const kept = new SumBuilder();
  const omitted = new SumBuilder();
  ids.forEach((id, k) => {
    const node = nodes[id - FIRST_NODE];
    const isLoss = node && isUnary(node.op) && isLinear(node.args[0]) && coefficients[k] > 0;
    const slopes = isLoss ? UNARY[node.op as UnaryName].asymptoticSlopes?.(node.params[0]) : [];
    if (k % stride && slopes?.[0] === 0 && slopes[1] >= 1) {
      omitted.add(node.args[0], coefficients[k]);
    } else kept.addTerm(id, coefficients[k]);
  });
  const argument = { ...omitted.build(), constant: 0 };
  if (!argument.ids.length) return undefined;
  return {
    ...problem,
    nodes: [...nodes, { op: "softplus", args: [argument], params: NO_PARAMETER }],
    cost: { ...cost, sum: kept.addTerm(FIRST_NODE + nodes.length, 1).build() },
  };
}

function* findRayOfProblem(problem: Problem): Task<ImprovingRay | undefined> {
  const epigraph = yield* liftToProgram(problem);
  const ray = yield* findRayByLp(epigraph);
  return ray?.isUnbounded ? ray : (yield* findRayInCone(epigraph)) ?? ray;
}

/** Minimises the objective over the recession cone by outer approximation. */
function* findRayInCone(epigraph: Program): Task<ImprovingRay | undefined> {
  if (!epigraph.atoms.some(({ curve }) => curve.isHomogeneous)) return undefined;
  const cone = recessionCone(epigraph);
  const cutoff = -MIN_CONE_DESCENT * cone.costUnit *
    largestCoefficient({ coefficients: Array.from(cone.cost) });
  const relaxation = new Relaxation(cone, new Trace(1).stats, true);
  if ((yield* relaxation.solve(cutoff, ROOT_EFFORT)) !== "integral") return undefined;
  const { z, objective } = relaxation;
  const isInCone = cone.atoms.every(({ curve, args, height, unit, ranges }) => {
    const u = Float64Array.from(args, (arg, k) => clamp(valueOf(arg, z), ...ranges[k]));
    // A homogeneous function is 0 at the apex, where it may have no gradient.
    const value = u.some(Boolean) ? curve.evaluate(u, u.slice()) : 0;
    return value <= valueOf(height, z) + FEASIBILITY * unit;
  });
  return isInCone && objective < cutoff ? rayAlong(epigraph, z, true) : undefined;
}
