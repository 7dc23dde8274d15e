/**
 * The start heuristics, which run before presolve where presolve will be slow. A tour of 60 cities is 60
 * variables to local search, but 200,000 once its table of distances is reformulated as a MIP. So a very
 * large model gets a guess first, and a model with a large reformulation gets some runs of local search.
 */
import { BRIEF_WORK, MAX_OPTIONAL_WORK } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/functions/registry.ts";
import type { Point } from "../../incumbents/pool.ts";
import { hasLogic } from "../../presolve/logic/reformulate.ts";
import { checkerOf } from "../../presolve/pipeline/postsolve.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { type Formulation, isTooLargeToCopy } from "../../problem/problem.ts";
import { Annealer, type HeuristicCache } from "../annealing/annealing.ts";
import { isTwoValued } from "../incremental/dependent_variables.ts";
import { guessPoint } from "./guess.ts";

/** Calls `onPoint` with each better feasible point, and the name of its heuristic. The objectives lack the constant. */
export function* runStartHeuristics(
  model: Formulation,
  cache: HeuristicCache,
  onPoint: (point: Point, source: string) => void,
): Task<void> {
  const { domains, lower, upper } = model;
  const { largeSize, setupWorkPerSize, growth } = model.settings.heuristics;
  let best: Point | undefined;
  if (domains.length >= largeSize && suitsEarlyGuess(model)) {
    best = yield* guessPoint(model, cache);
    if (best) onPoint(best, "guess");
  }
  // If the guess has built the annealer, a short run costs little more.
  const size = reformulationSize(model) + (cache.annealer ? domains.length : 0);
  const isEmpty = lower.some((low, j) => low > upper[j]);
  if (size < largeSize || isEmpty || isTooLargeToCopy(model)) return;

  const annealer = yield* Annealer.of(model, cache);
  const checker = checkerOf(model);
  // This is about a fifth of what the reformulation will take.
  let workLeft = Math.min(setupWorkPerSize * size, MAX_OPTIONAL_WORK);
  for (let length = BRIEF_WORK; workLeft > 0; length *= growth) {
    // A remainder that is too short for the next run is added to this one.
    const work = workLeft < (1 + growth) * length ? workLeft : length;
    workLeft -= work;
    if (best) annealer.moveTo(best.values);
    yield* annealer.run(work);
    const bestObjective = best?.objective ?? Infinity;
    if (!(annealer.bestObjective < bestObjective)) continue;
    const values = annealer.bestPoint();
    const objective = checker.feasibleValue(values);
    if (!(objective < bestObjective)) continue;
    best = { objective, values };
    onPoint(best, "local search");
  }
}

/** Nonlinear constraints without logic are best left until presolve has simplified them. */
function suitsEarlyGuess(model: Formulation): boolean {
  return hasLogic(model) ||
    (model.domains.some(isDiscrete) && model.conditions.every(({ sum }) => isLinear(sum)));
}

/** About how many variables and rows it takes to reformulate the logic, the tables and the products of binaries. */
function reformulationSize(model: Formulation): number {
  const isBinary = (id: number): boolean => id < FIRST_NODE && isTwoValued(model, id);
  let size = 0;
  for (const { op, args, params } of model.nodes) {
    if (op === "allDifferent") size += args.length ** 2;
    else if (isLogic(op)) size += 1 + params.length;
    else if (op === "product" && args.every(({ ids }) => isBinary(ids[0]))) {
      size += 2 * args[0].ids.length * args.at(-1)!.ids.length;
    }
  }
  return size;
}
