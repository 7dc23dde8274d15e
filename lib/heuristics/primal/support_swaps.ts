/**
 * Iterated local search for subset selection, where only a few variables may be nonzero.
 *
 * A support lists the nonzero variables, by their indices in the `Selection`. Each run perturbs the
 * current support, and descends from there by the swaps of `supports/swaps.ts`. The perturbation
 * grows while descents fall back to the same objective, and shrinks while they do not.
 */
import { seededRandom, shuffled } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Point } from "../../incumbents/pool.ts";
import { clamp } from "../../problem/domain.ts";
import { withoutDerivedVariables } from "../../problem/problem.ts";
import { Selection } from "../../relax/support/selection.ts";
import type { Subsolver } from "../../scheduler/subsolver.ts";
import { randomBelow } from "../sampling.ts";
import { type Fitted, SupportFit } from "../supports/support_fit.ts";
import { Swaps } from "../supports/swaps.ts";
import { type PrimalHeuristic, usualDelay } from "./heuristic.ts";

/** The first swap of a descent would undo a perturbation of one variable. */
const MIN_PERTURBATION = 2;

/** Iterated swaps, for a problem that is a subset selection. */
export const SUPPORT_SWAPS: PrimalHeuristic = {
  name: "swaps",
  delay: usualDelay,
  *start(site) {
    const selection = Selection.of(withoutDerivedVariables(site.problem));
    return selection && new IteratedSwaps(site, selection, yield* SupportFit.of(selection));
  },
};

class IteratedSwaps implements Subsolver {
  readonly warmUpWork: number;
  private readonly swaps: Swaps;
  private readonly random = seededRandom(5);
  /** The local optimum that the next run perturbs. */
  private current?: Fitted;
  /** The last incumbent that a run has started from. */
  private lastIncumbent?: Point;
  /** How many variables of the support the next perturbation replaces. */
  private perturbation: number = MIN_PERTURBATION;

  constructor(
    private readonly context: Context,
    private readonly selection: Selection,
    fit: SupportFit,
  ) {
    this.swaps = new Swaps(selection, fit);
    // The engines have had this long alone, and the swaps get as long to beat them.
    this.warmUpWork = context.problem.settings.scheduler.heuristicDelay;
  }

  get work(): number {
    return this.selection.work;
  }

  *run(): Task<void> {
    const { selection, current } = this;
    const { incumbents, problem } = this.context;
    const { best } = incumbents;
    let start = selection.alwaysIn;
    let isRestart = true;
    if (current && best && best !== this.lastIncumbent) {
      this.lastIncumbent = best;
      start = selection.supportOf(best.values);
    } else if (current) {
      start = this.perturbed(current.support);
      isRestart = false;
    }
    const near = current?.relaxed.values ?? selection.origin;
    const found = yield* this.swaps.descend(
      start,
      near,
      (fitted) => offer(this.context, selection, fitted),
    );

    const bestObjective = incumbents.best?.objective ?? Infinity;
    const scale = Math.abs(bestObjective + problem.offset);
    const fellBack = current &&
      Math.abs(found.objective - current.objective) <= DISCRETE_GAP * scale;
    this.perturbation += fellBack ? 1 : -1;
    const allowance = problem.settings.subsets.supportAcceptanceGap * scale;
    if (isRestart || found.objective <= bestObjective + allowance) this.current = found;
  }

  /** Replaces some optional variables of a support by random ones. The optional ones have the lowest indices. */
  private perturbed(support: readonly number[]): number[] {
    const { selection, random } = this;
    const optionalCount = selection.candidates.length;
    const optional = shuffled(support.filter((index) => index < optionalCount), random);
    const maxPerturbation = Math.max(optional.length, MIN_PERTURBATION);
    this.perturbation = clamp(this.perturbation, MIN_PERTURBATION, maxPerturbation);
    const dropped = optional.slice(0, this.perturbation);
    const added = Array.from(
      { length: dropped.length || Math.min(selection.maxCardinality, this.perturbation) },
      () => randomBelow(optionalCount, random),
    );
    const result = support.filter((index) => !dropped.includes(index));
    for (const index of added) {
      const isAllowed = !selection.rowsBrokenBy([...result, index]).length;
      if (isAllowed && !result.includes(index)) result.push(index);
    }
    return result;
  }
}

function offer({ incumbents, trace }: Context, selection: Selection, fitted: Fitted): void {
  const { objective, support, values } = fitted;
  if (!(objective < incumbents.worst)) return;
  const { source } = trace;
  trace.source = SUPPORT_SWAPS.name;
  incumbents.offer(selection.pointOf(support, support.map((index) => values[index])));
  trace.source = source;
}

/** Offers a first point by greedy choice and swaps, for an engine that needs a cutoff from the start. */
export function* offerGreedy(context: Context, selection: Selection): Task<void> {
  const swaps = new Swaps(selection, yield* SupportFit.of(selection));
  yield* swaps.descend(
    selection.alwaysIn,
    selection.origin,
    (fitted) => offer(context, selection, fitted),
  );
}
