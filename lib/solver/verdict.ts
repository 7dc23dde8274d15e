/**
 * The checks that a verdict must pass before the user sees it. They use the model alone, and none
 * of the presolve, relaxations or cuts that led to the verdict, so they can catch a fault in those.
 */
import { BACKGROUND_SHARE } from "../base/budgets.ts";
import type { Task } from "../base/task.ts";
import { guessPoint } from "../heuristics/primal/guess.ts";
import type { Incumbents } from "../incumbents/incumbents.ts";
import type { Point } from "../incumbents/pool.ts";
import { checkerOf, Postsolve } from "../presolve/pipeline/postsolve.ts";
import { type Condition, continuousVariableIn, type Formulation } from "../problem/problem.ts";
import { relativeGap } from "../problem/record/result.ts";
import { Checker } from "../proof/checker.ts";
import { isWithinGap, tieByRounding, tieByTolerance } from "../proof/gap.ts";
import { findBetterNeighbour } from "../proof/refutation.ts";
import type { AttemptInput } from "./attempt.ts";

/**
 * How the primal and dual bounds of a finished search compare in the original model.
 *
 * - "closed": they are within the relative gap.
 * - "tied": they are equal but for tolerances, as near 0, where a relative gap means nothing.
 * - "open": they are neither, because postsolve has cost too many digits.
 */
export type FinalGap = "closed" | "tied" | "open";

/**
 * `dualBound` is in the presolved problem's terms, and `constant` is that of the original
 * objective. `askedGap` is the user's relative gap, if there is one.
 */
export function finalGapOf(
  incumbents: Incumbents,
  dualBound: number,
  constant: number,
  askedGap?: number,
): FinalGap {
  const { gap, postsolve } = incumbents;
  const best = incumbents.best!;
  const isExhausted = dualBound >= best.objective;
  // Undoing the centring rounds the point, which may cost its objective more than the gap.
  if (isExhausted && !postsolve.centring) return "tied";
  const point = postsolve.inOriginal(best);
  const bound = Math.min(postsolve.boundInOriginal(dualBound), point.objective);
  const lost = postsolve.centring ? point.objective - postsolve.boundInOriginal(best.objective) : 0;
  if (!isWithinGap(checkerOf(postsolve.original), point, bound, constant, gap.relative, lost)) {
    return "open";
  }
  const reached = relativeGap(point.objective + constant, bound + constant);
  return isExhausted || reached > (askedGap ?? gap.relative) ? "tied" : "closed";
}

/** A feasible point of the model near the incumbent that beats it by more than twice the gap. */
export function* refuteOptimal(
  model: Formulation,
  incumbents: Incumbents,
  searchWork: number,
): Task<Point | undefined> {
  const { gap, postsolve, lazy } = incumbents;
  const { objective, values } = postsolve.inModel(incumbents.best!);
  const checker = checkerOf(postsolve.model);
  const margin = 2 * gap.relative * Math.abs(objective + model.objective.constant) +
    tieByTolerance(checker, values) + tieByRounding(checker, checker.roundingError());
  const { refutationWork, minRefutationTrials } = model.settings.explain;
  const work = refutationWork + BACKGROUND_SHARE * searchWork;
  const trials = Math.max(minRefutationTrials, work / checker.size);
  const better = yield* findBetterNeighbour(model, checker, values, objective - margin, trials);
  if (!better || !isExactlyFeasible(model, better) || !postsolve.accepts(better)) return undefined;
  if (lazy && !lazy.accepts(better)) return undefined;
  return { objective: checker.value(better), values: better };
}

/** A feasible point of a model that seemed to have none: the start, or a heuristic's guess. */
export function* refuteInfeasible({ model, made, start }: AttemptInput): Task<Point | undefined> {
  const postsolve = new Postsolve(model);
  if (start && !start.values.some(Number.isNaN) && postsolve.accepts(start.values)) {
    return { objective: checkerOf(model).value(start.values), values: start.values };
  }
  const guess = yield* guessPoint(model, made);
  const isFeasible = guess && postsolve.accepts(guess.values) &&
    isExactlyFeasible(model, guess.values);
  return isFeasible ? guess : undefined;
}

/**
 * A point that needs the feasibility tolerance refutes nothing. Just above 3, for example, `x == 3`
 * holds by tolerance while `x <= 3` fails, and the search rightly ignores that interval.
 */
function isExactlyFeasible(model: Formulation, x: Float64Array): boolean {
  const checker = new Checker(model, () => 0);
  // A continuous variable could use up even the rounding of an inequality, which far out is large.
  const isExact = ({ sum, lower, upper }: Condition): boolean =>
    lower < upper && continuousVariableIn(model.nodes, sum, model.domains) !== undefined;
  const tolerances = checker.tolerancesAt(x)
    .map((tolerance, i) => isExact(model.conditions[i]) ? 0 : tolerance);
  return checker.isFeasible(x) && !checker.violations(x, 1, tolerances).length;
}
