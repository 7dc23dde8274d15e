/**
 * Decides, before the main search, what an improving ray of the relaxation means for a problem.
 *
 * - With no feasible point, the problem is "infeasible".
 * - With one, it is "unbounded" once `ray_check.ts` has confirmed the ray in the user's model.
 * - If the objective only nears a limit along the ray, no optimum exists, and the status is
 *   "limit".
 *
 * The relaxation ignores indicator constraints, which may block a ray. So a problem that has them
 * is first split, by branching on their binaries, into regions that have no ray.
 */
import { handlersOf, propagateAll } from "../constraints/handler_list.ts";
import type { Task } from "../base/task.ts";
import { constant, shift } from "../expr/graph/affine.ts";
import { offerGreedy } from "../heuristics/primal/support_swaps.ts";
import { auxiliaryContext, type Context } from "../incumbents/context.ts";
import type { Point } from "../incumbents/pool.ts";
import { Propagator } from "../presolve/rows/propagation.ts";
import { type Problem, withoutDerivedVariables } from "../problem/problem.ts";
import type { Status } from "../problem/record/result.ts";
import type { ImprovingRay } from "../relax/lp/recession.ts";
import { Selection } from "../relax/support/selection.ts";
import type { OpenNode } from "../search/open_nodes.ts";
import { divergenceWarning } from "../search/search.ts";
import { BOX_RADII, boxed } from "./artificial_box.ts";
import { findImprovingRay } from "./improving_ray.ts";
import { confirmUnbounded, type SearchFactory } from "./ray_check.ts";

/** A status, or "unconfirmed" if the user's model did not bear out a ray that seemed unbounded. */
export type Verdict = Status | "unconfirmed";

/**
 * What the analysis of rays leaves to do. With neither field, the whole problem must be searched.
 */
export interface RayAnalysis {
  /** Set if no search is needed. */
  readonly verdict?: Verdict;
  /** Set if only these regions must be searched. The rest of the problem is infeasible. */
  readonly regions?: OpenNode[];
}

/** Looks for improving rays, and decides the problem or the regions that have one. */
export function* analyseRays(context: Context, makeSearch: SearchFactory): Task<RayAnalysis> {
  const ray = yield* findImprovingRay(withoutDerivedVariables(context.problem));
  if (!ray) return {};
  if (!context.problem.indicators) {
    return { verdict: yield* decideUnbounded(context, ray, makeSearch) };
  }
  // One column that separates a few rows of data leaves a sparse fit with no optimum. Its user still
  // wants a good fit, and not just any point.
  const selection = ray.isUnbounded ? undefined : Selection.of(context.problem);
  if (selection) yield* offerGreedy(context, selection);
  return yield* branchOnIndicators(context, makeSearch);
}

/**
 * The verdict on a problem whose relaxation has an improving ray. `ray` is missing if a search has
 * found the relaxation unbounded, but has no direction to show.
 */
export function* decideUnbounded(
  { problem, incumbents, trace }: Context,
  ray: ImprovingRay | undefined,
  makeSearch: SearchFactory,
): Task<Verdict> {
  const point = yield* findFeasiblePoint(problem, makeSearch);
  if (point === "infeasible") return point;
  if (point) incumbents.offer(point.values);
  if (ray) trace.warnUnattained(divergenceWarning(problem.labels[ray.variable], ray.isUpwards));
  // Presolve may have replaced a bounded objective, such as exp(u), by an unbounded one.
  const carriesToModel = incumbents.postsolve.boundBack(-Infinity) === -Infinity;
  if (!point || !carriesToModel || (ray && !ray.isUnbounded)) return "limit";
  return (yield* confirmUnbounded(problem, point, ray, makeSearch)) ? "unbounded" : "unconfirmed";
}

/** Branches depth first until each region has no ray, or has every indicator's binary fixed. */
function* branchOnIndicators(context: Context, makeSearch: SearchFactory): Task<RayAnalysis> {
  const { problem } = context;
  const regions: OpenNode[] = [];
  const propagator = new Propagator(problem, problem.domains, problem.rows);
  const handlers = handlersOf(context);
  // As in an open node, each entry is a flat list of triples: variable, lower bound, upper bound.
  const stack: number[][] = [[]];
  let hasUnconfirmed = false;
  while (stack.length) {
    const limits = stack.pop()!;
    propagator.undo(0);
    for (let k = 0; k < limits.length; k += 3) {
      propagator.narrow(limits[k], limits[k + 1], limits[k + 2]);
    }
    yield;
    if (!propagateAll(propagator, handlers)) continue;
    const region = { ...problem, lower: propagator.lower.slice(), upper: propagator.upper.slice() };
    const ray = yield* findImprovingRay(region);
    if (!ray) {
      regions.push({ bound: -Infinity, limits });
      continue;
    }
    const binary = branchingBinary(region, ray);
    if (binary === undefined) {
      const verdict = yield* decideUnbounded({ ...context, problem: region }, ray, makeSearch);
      // A region may be only the sliver between two strict comparisons, and another one unbounded.
      if (verdict === "unconfirmed") hasUnconfirmed = true;
      else if (verdict !== "infeasible") return { verdict };
      continue;
    }
    for (const value of [region.lower[binary], region.upper[binary]]) {
      stack.push([...limits, binary, value, value]);
    }
  }
  return hasUnconfirmed ? { verdict: "unconfirmed" } : { regions };
}

/** The unfixed binary of an indicator, for preference of one that would block the ray. */
function branchingBinary(
  { indicators, lower, upper }: Problem,
  ray: ImprovingRay,
): number | undefined {
  const unfixed = indicators!.filter(({ binary }) => lower[binary] < upper[binary]);
  const blocking = unfixed.find(({ variable, high }) =>
    (ray.direction.get(variable) ?? 0) * (high < Infinity ? 1 : -1) > 0
  );
  // A ray may open only after a move along others, and any indicator might block one of those.
  return (blocking ?? unfixed[0])?.binary;
}

/** Any feasible point. Nothing if none was found, although infeasibility is not proven either. */
function* findFeasiblePoint(
  problem: Problem,
  makeSearch: SearchFactory,
): Task<Point | "infeasible" | undefined> {
  const goal = { count: 1, isFeasibilityOnly: true };
  const context = auxiliaryContext(withoutObjective(problem), goal);
  yield* makeSearch(context).run();
  let { best } = context.incumbents;
  if (!best && context.incumbents.dualBound.unresolvedBound === Infinity) return "infeasible";
  // That search can land on a pole of the objective. Within a box the objective can safely stay.
  for (let k = 0; !best && k < BOX_RADII.length; k++) {
    const inBox = auxiliaryContext(boxed(problem, () => BOX_RADII[k]), goal);
    yield* makeSearch(inBox).run();
    best = inBox.incumbents.best;
  }
  return best;
}

/** Presolve turns a constraint on the objective into a cutoff, which must now be a row again. */
function withoutObjective(problem: Problem): Problem {
  const { cost, nonlinear, objectiveLimit: ceiling = Infinity, offset } = problem;
  const result = { ...problem, cost: { sum: constant(0), shifts: [] }, objectiveLimit: Infinity };
  if (ceiling === Infinity) return result;
  const objectiveLimit = { ...cost, sum: shift(cost.sum, offset - ceiling) };
  return { ...result, nonlinear: [...nonlinear, objectiveLimit] };
}
