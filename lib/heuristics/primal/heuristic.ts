/**
 * What a primal heuristic is: a subsolver that looks for points beside every engine, and proves nothing.
 * `heuristic_list.ts` lists them. Those that need a node's LP are in `search/lp_heuristics/`.
 */
import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Maps } from "../../presolve/rule.ts";
import { type Formulation, type Problem, underived } from "../../problem/problem.ts";
import type { Subsolver, SubsolverKind } from "../../scheduler/subsolver.ts";
import type { Made } from "../annealing/annealing.ts";

export type PrimalHeuristic = SubsolverKind<HeuristicSite, Subsolver>;

/** What a primal heuristic is given. */
export interface HeuristicSite extends Context {
  readonly view: View;
  /** A search of method "lex", for a part of the problem. */
  searchOf(context: Context): { readonly work: number; run(): Task<void> };
}

/** The formulation that a local search works on, and the maps between it and the problem. */
export interface View extends Required<Pick<Maps, "pointBack" | "pointForth" | "boundBack">> {
  readonly formulation: Formulation;
  readonly made: Made;
}

/** `made` is what the start heuristics have built for the model. */
export function siteOf(
  context: Context,
  made: Made,
  searchOf: HeuristicSite["searchOf"],
): HeuristicSite {
  return { ...context, view: viewOf(context, made), searchOf };
}

/** The terms, variables and rows of a problem together. */
export function sizeOf({ nodes, domains, rows }: Problem): number {
  return nodes.length + domains.length + rows.length;
}

/** The delay of most primal heuristics, within which the engines end an easy model. */
export function usualDelay({ problem }: HeuristicSite): number {
  const { heuristicDelay, heuristicDelayPerSize, heuristicEffort } = problem.settings.scheduler;
  return (heuristicDelay + heuristicDelayPerSize * sizeOf(problem)) / heuristicEffort;
}

/** With logic the view is the model, where an `or` is still an `or`. Otherwise the problem says the same more plainly. */
function viewOf({ problem, incumbents: { postsolve, logic } }: Context, made: Made): View {
  const plain = underived(problem);
  const isModel = plain === postsolve.model;
  if (logic || (made.annealer && isModel)) {
    return {
      formulation: postsolve.model,
      made,
      pointBack: (x) => postsolve.pointBack(x),
      pointForth: (x) => postsolve.pointForth(x),
      boundBack: (bound) => postsolve.boundBack(bound),
    };
  }
  const same = <T>(value: T): T => value;
  return {
    formulation: plain,
    made: { hasGuessed: made.hasGuessed && isModel },
    pointBack: same,
    pointForth: same,
    boundBack: same,
  };
}
