/**
 * What a primal heuristic is: a subsolver that looks for feasible points beside every engine, and proves
 * nothing. `heuristic_list.ts` lists them. Those that need a node's LP are in `search/lp_heuristics/`.
 */
import { SETUP_WORK, SHORT_SEARCH_WORK } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import type { PostsolveMaps } from "../../presolve/rule.ts";
import { type Formulation, type Problem, withoutDerivedVariables } from "../../problem/problem.ts";
import type { Subsolver, SubsolverKind } from "../../scheduler/subsolver.ts";
import type { HeuristicCache } from "../annealing/annealing.ts";

/** An entry of `PRIMAL_HEURISTICS`: its name, when to start it, and how. */
export type PrimalHeuristic = SubsolverKind<HeuristicSite, Subsolver>;

/** What a primal heuristic is given: the presolved problem and its incumbents, and the following. */
export interface HeuristicSite extends Context {
  readonly localSearchInput: LocalSearchInput;
  /** Makes a search of method "lex" for a subproblem. It is passed in, since `search/` imports this folder. */
  searchOf(context: Context): { readonly work: number; run(): Task<void> };
}

/**
 * The formulation that local search works on. `pointBack` and `boundBack` map from the presolved problem
 * to this formulation, and `pointForth` maps the other way.
 */
export interface LocalSearchInput
  extends Required<Pick<PostsolveMaps, "pointBack" | "pointForth" | "boundBack">> {
  readonly formulation: Formulation;
  /** What has already been built or tried for this formulation. */
  readonly cache: HeuristicCache;
}

/** Gathers what primal heuristics are given. `cache` is what the start heuristics have built for the model before presolve. */
export function siteOf(
  context: Context,
  cache: HeuristicCache,
  searchOf: HeuristicSite["searchOf"],
): HeuristicSite {
  return { ...context, localSearchInput: localSearchInputOf(context, cache), searchOf };
}

/** The number of nodes, variables and rows of a problem together. */
export function sizeOf({ nodes, domains, rows }: Problem): number {
  return nodes.length + domains.length + rows.length;
}

/** The work of a short search, which is the unit in which primal heuristics budget and wait. */
export function shortSearchWork(problem: Problem): number {
  const { searchWorkPerSize } = problem.settings.heuristics;
  return SHORT_SEARCH_WORK + searchWorkPerSize * (problem.domains.length + problem.rows.length);
}

/** The work that the engines do before most primal heuristics start. An easy model ends sooner. */
export function usualDelay({ problem }: HeuristicSite): number {
  const { heuristicDelay, heuristicEffort } = problem.settings.scheduler;
  return (heuristicDelay + SETUP_WORK * sizeOf(problem)) / heuristicEffort;
}

/**
 * A model with logic is searched before presolve, where an `or` is still an `or` and not yet big-M rows.
 * Any other is searched after presolve, which has made it smaller and plainer.
 */
function localSearchInputOf(
  { problem, incumbents }: Context,
  cache: HeuristicCache,
): LocalSearchInput {
  const { postsolve, logic } = incumbents;
  const presolved = withoutDerivedVariables(problem);
  const isUnchanged = presolved === postsolve.model;
  if (logic || problem.nonconvex || (cache.annealer && isUnchanged)) {
    return {
      formulation: postsolve.model,
      cache,
      pointBack: (x) => postsolve.pointBack(x),
      pointForth: (x) => postsolve.pointForth(x),
      boundBack: (bound) => postsolve.boundBack(bound),
    };
  }
  const identity = <T>(value: T): T => value;
  return {
    formulation: presolved,
    cache: { hasGuessed: cache.hasGuessed && isUnchanged },
    pointBack: identity,
    pointForth: identity,
    boundBack: identity,
  };
}
