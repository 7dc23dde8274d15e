import { done, type Task } from "../base/task.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import { constant, largestCoefficient, shift } from "../expr/graph/affine.ts";
import { Ranges, reachable } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { type Context, sideContext } from "../incumbents/context.ts";
import type { Incumbents } from "../incumbents/incumbents.ts";
import { ceilIn, clamp, floorIn } from "../problem/domain.ts";
import { type Problem, underived } from "../problem/problem.ts";
import { valueOf } from "../problem/program.ts";
import type { Status } from "../problem/record/result.ts";
import { Trace } from "../problem/record/trace.ts";
import { buildEpigraph, type Epigraph } from "../presolve/epigraph/epigraph.ts";
import { NO_IMPLICATIONS } from "../presolve/program/probing.ts";
import { Relaxation, ROOT_EFFORT } from "../relax/polyhedral/relaxation.ts";
import { type Escape, escapeAlong, findEscape, recessionCone } from "../relax/lp/recession.ts";
import type { OpenNode } from "../search/open_nodes.ts";
import { runawayWarning, type Search } from "../search/search.ts";
import { fallsFarOut } from "./ray.ts";
import { closedRegions } from "./regions.ts";

/** Finds out, before any search, whether the objective falls for ever in some direction. */
export function escapeOf(problem: Problem): Task<Escape | undefined> {
  const isBoxed = problem.lower.every((low, j) => problem.upper[j] - low !== Infinity);
  return isBoxed ? done(undefined) : escapeFromOpenBox(problem);
}

function* escapeFromOpenBox(problem: Problem): Task<Escape | undefined> {
  const { nodes, cost } = problem;
  const mayFlatten = reachable(nodes, [cost.sum]).some((id) => {
    const node = nodes[id - FIRST_NODE];
    return node && !/^(abs|max|sumLargest|norm|huber)$/.test(node.op) &&
      !(node.op === "pow" && node.params[0] > 1);
  });
  if (!mayFlatten && new Ranges(nodes, problem).ofSum(cost.sum)[0] > -Infinity) return undefined;
  const epigraph = yield* buildEpigraph(problem);
  const escape = yield* findEscape(epigraph);
  return escape?.isUnbounded ? escape : (yield* escapeInCone(epigraph)) ?? escape;
}

/** A direction counts if the objective falls by this share of its terms: a cone's tolerance lets a little through. */
const CLEAR_FALL = 1e-3;

function* escapeInCone(epigraph: Epigraph): Task<Escape | undefined> {
  if (!epigraph.atoms.some(({ curve }) => curve.isHomogeneous)) return undefined;
  const cone = { ...recessionCone(epigraph), implications: NO_IMPLICATIONS };
  const least = CLEAR_FALL * cone.costUnit *
    largestCoefficient({ coefficients: Array.from(cone.cost) });
  const relaxation = new Relaxation(cone, new Trace(1).stats, true);
  if ((yield* relaxation.solve(-least, ROOT_EFFORT)) !== "whole") return undefined;
  const { z, level } = relaxation;
  const holds = cone.atoms.every(({ curve, args, height, unit, over }) => {
    const u = Float64Array.from(args, (arg, k) => clamp(valueOf(arg, z), ...over[k]));
    return (u.some(Boolean) ? curve.evaluate(u, u.slice()) : 0) <=
      valueOf(height, z) + FEASIBILITY * unit;
  });
  return holds && level < -least ? escapeAlong(epigraph, z, true) : undefined;
}

/** A limit on the objective is a cutoff only while there is a cost. Without one it is a constraint again. */
function withoutCost(problem: Problem): Problem {
  const { cost, nonlinear, ceiling = Infinity, offset } = problem;
  const free = { ...problem, cost: { sum: constant(0), lifts: [] }, ceiling: Infinity };
  if (ceiling === Infinity) return free;
  return {
    ...free,
    nonlinear: [...nonlinear, { ...cost, sum: shift(cost.sum, offset - ceiling) }],
  };
}

/** Looks for any feasible point of a problem that has a way out. */
function* anyPointOf(
  problem: Problem,
  makeSearch: (context: Context) => Search,
): Task<Pick<Incumbents, "best" | "dualBound">> {
  const goal = { count: 1, anyPoint: true };
  const side = sideContext(withoutCost(problem), goal);
  yield* makeSearch(side).run();
  const { best, dualBound } = side.incumbents;
  if (best || dualBound.unresolvedBound === Infinity) return { best, dualBound };
  // With no cost, the search can land on a pole of the objective. Within a box the cost is safe.
  const centres = problem.lower.map((low, j) => clamp(0, low, problem.upper[j]));
  const lower = centres.map((centre, j) =>
    Math.max(problem.lower[j], floorIn(problem.domains[j], centre - 1e6))
  );
  const upper = centres.map((centre, j) =>
    Math.min(problem.upper[j], ceilIn(problem.domains[j], centre + 1e6))
  );
  const boxed = sideContext({ ...problem, lower, upper }, goal);
  yield* makeSearch(boxed).run();
  return { best: boxed.incumbents.best, dualBound };
}

/** A status, or that the objective seemed to fall for ever, but the model as written did not bear that out. */
export type Finding = Status | "unconfirmed";

/** Where to search, or how the solve ends with no search. */
export type Outlook = { readonly regions?: OpenNode[] } | { readonly status: Finding };

/** Settles the ways out of a problem. With switches, what is left to search are the regions that have none. */
export function* settleWaysOut(
  context: Context,
  makeSearch: (context: Context) => Search,
): Task<Outlook> {
  const escape = yield* escapeOf(underived(context.problem));
  if (!escape) return {};
  if (!context.problem.indicators) {
    return { status: yield* settleEscape(context, escape, makeSearch) };
  }
  let status: Finding = "infeasible";
  const regions = yield* closedRegions(context.problem, escapeOf, function* ({ problem, escape }) {
    status = yield* settleEscape({ ...context, problem }, escape, makeSearch);
    return status !== "infeasible";
  });
  return regions ? { regions } : { status };
}

/** An objective that falls for ever means something only if there is a feasible point. */
export function* settleEscape(
  { problem, incumbents, trace }: Context,
  escape: Escape | undefined,
  makeSearch: (context: Context) => Search,
): Task<Finding> {
  const { best, dualBound } = yield* anyPointOf(problem, makeSearch);
  if (!best && dualBound.unresolvedBound === Infinity) return "infeasible";
  if (best) incumbents.offer(best.values);
  if (escape) trace.warn(runawayWarning(problem.labels[escape.variable], escape.isUpwards));
  const isBottomless = incumbents.postsolve.boundBack(-Infinity) === -Infinity;
  if (!best || !isBottomless || !(escape?.isUnbounded ?? true)) return "limit";
  return (yield* fallsFarOut(problem, best, escape, makeSearch)) ? "unbounded" : "unconfirmed";
}
