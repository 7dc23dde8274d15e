/**
 * Simulated annealing as a primal heuristic. Its runs start from the incumbent, and grow ever longer.
 * Between them, short cold runs repair the rounded solution of the latest relaxation.
 */
import { BRIEF_WORK, ITEM_WORK } from "../../base/budgets.ts";
import { done, type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import { JOINT, type JointName } from "../../expr/functions/registry.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { clamp, isDiscrete, nearestIn } from "../../problem/domain.ts";
import {
  type Formulation,
  hasContinuous,
  isTooLargeToCopy,
  type Problem,
  unfixedVariables,
} from "../../problem/problem.ts";
import type { Subsolver } from "../../scheduler/subsolver.ts";
import { Annealer } from "../annealing/annealing.ts";
import { type HeuristicSite, type PrimalHeuristic, usualDelay } from "./heuristic.ts";

/** Local search, for a problem in which enough of the variables are discrete. */
export const LOCAL_SEARCH: PrimalHeuristic = {
  name: "local search",
  delay: usualDelay,
  start(site) {
    const { problem } = site;
    const free = unfixedVariables(problem).filter((j) =>
      j < (problem.nonconvex?.firstAuxiliary ?? Infinity)
    );
    const discreteCount = free.filter((j) => isDiscrete(problem.domains[j])).length;
    const isSuited = discreteCount >= problem.settings.heuristics.minDiscreteShare * free.length &&
      !isTooLargeToCopy(problem) && !problem.nodes.some(isCostly) && !hasCurvedEquation(problem);
    return done(isSuited ? new LocalSearch(site) : undefined);
  },
};

/** Whether continuous variables must meet a nonlinear equation, which moves of one at a time cannot keep. */
function hasCurvedEquation(problem: Problem): boolean {
  return problem.nonconvex !== undefined && hasContinuous(problem) &&
    problem.conditions.some(({ sum, lower, upper }) => lower === upper && !isLinear(sum));
}

/** Whether a node takes so long to evaluate that a search could make only a few moves. */
function isCostly({ op, params }: GraphNode): boolean {
  return (JOINT[op as JointName]?.work?.(params) ?? 0) > WORK_PER_PAUSE;
}

class LocalSearch implements Subsolver {
  readonly warmUpWork: number;
  /** The work charged for building the annealer, and for checking one point. */
  private readonly setupWork: number;
  private readonly checkWork: number;
  private annealer?: Annealer;
  /** Added to the annealer's count: the setup and the checks, less what the start heuristics did with the annealer. */
  private workOffset = 0;
  /** The work of the last run from the incumbent. */
  private runLength = 0;
  /** The last solution of a relaxation that was rounded. */
  private lastRelaxed?: Float64Array;
  /** How many roundings in a row have found nothing, which is how many runs must pass before the next. */
  private failedRoundings = 0;
  private runsSinceRounding = 0;

  constructor(private readonly site: HeuristicSite) {
    const { nodes, domains, conditions } = site.localSearchInput.formulation;
    const { setupWorkPerSize, smoothingSpreads } = site.problem.settings.heuristics;
    const size = nodes.length + domains.length + conditions.length;
    this.setupWork = setupWorkPerSize * size;
    this.checkWork = ITEM_WORK * size;
    // It has not shown what it can do until each smoothing has had a run.
    this.warmUpWork = smoothingSpreads.length * (BRIEF_WORK + this.setupWork);
  }

  get work(): number {
    return this.workOffset + (this.annealer?.work ?? 0);
  }

  *run(): Task<void> {
    const { incumbents, problem, localSearchInput } = this.site;
    const { formulation, cache, pointBack } = localSearchInput;
    const { heuristics, scheduler } = problem.settings;
    if (!this.annealer) {
      const workOffset = cache.annealer ? -cache.annealer.work : this.setupWork;
      this.annealer = yield* Annealer.of(formulation, cache);
      this.workOffset = workOffset;
    }
    const { annealer } = this;
    const { relaxationPoint, best } = incumbents;
    const firstLength = (BRIEF_WORK + this.setupWork) /
      Math.sqrt(scheduler.heuristicEffort);
    const isNewRelaxation = relaxationPoint !== undefined && relaxationPoint !== this.lastRelaxed;
    if (isNewRelaxation && this.runsSinceRounding++ >= this.failedRoundings) {
      this.lastRelaxed = relaxationPoint;
      annealer.moveTo(rounded(formulation, pointBack(relaxationPoint)));
      // This run must first repair its start, and then descend.
      const hasImproved = yield* this.anneal(annealer, 2 * firstLength, true);
      this.failedRoundings = hasImproved ? 0 : this.failedRoundings + 1;
      this.runsSinceRounding = 0;
      return;
    }
    if (best) annealer.moveTo(pointBack(best.values));
    this.runLength = heuristics.growth * this.runLength || firstLength;
    yield* this.anneal(annealer, this.runLength, false);
  }

  /** One run, which offers its better points as it goes. True if one of them became the incumbent. */
  private *anneal(annealer: Annealer, length: number, isCold: boolean): Task<boolean> {
    const { incumbents } = this.site;
    const { formulation, pointBack, boundBack, pointForth } = this.site.localSearchInput;
    const relaxed = incumbents.relaxationPoint &&
      pointBack(incumbents.relaxationPoint).slice(0, formulation.domains.length);
    let lastOffered = Infinity;
    let nextOfferAt = 0;
    let hasImproved = false;
    const offerIfBetter = (): void => {
      const { bestObjective } = annealer;
      const { best } = incumbents;
      const toBeat = Math.min(lastOffered, best ? boundBack(best.objective) : Infinity);
      if (!(bestObjective < toBeat - DISCRETE_GAP * Math.abs(bestObjective))) return;
      lastOffered = bestObjective;
      // Offers are spaced out, so that checking them takes a small share of the work.
      nextOfferAt = annealer.work + this.setupWork;
      incumbents.offer(pointForth(annealer.bestPoint()));
      this.workOffset += this.checkWork;
      hasImproved ||= incumbents.best !== best;
    };
    for (const _ of annealer.run(length, isCold, relaxed)) {
      if (annealer.work >= nextOfferAt) offerIfBetter();
      yield;
    }
    offerIfBetter();
    return hasImproved;
  }
}

/** The nearest point to `x` that the domains and bounds allow. NaN counts as 0. */
function rounded(formulation: Formulation, x: Float64Array): Float64Array {
  const { domains, lower, upper, semicontinuous = [] } = formulation;
  const point = lower.map((low, j) => clamp(nearestIn(domains[j], x[j] || 0), low, upper[j]));
  for (const { variable: j, low, high } of semicontinuous) {
    const nearestOn = clamp(point[j], low, high);
    point[j] = Math.abs(nearestOn - point[j]) < Math.abs(point[j]) ? nearestOn : 0;
  }
  return point;
}
