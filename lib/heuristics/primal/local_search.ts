import type { Subsolver } from "../../scheduler/subsolver.ts";
import { done, type Task } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import { clamp, isDiscrete, nearestIn } from "../../problem/domain.ts";
import { freeVariables, isTooLargeToCopy } from "../../problem/problem.ts";
import { Annealer } from "../annealing/annealing.ts";
import { type HeuristicSite, type PrimalHeuristic, usualDelay, type View } from "./heuristic.ts";

/** The local search as a finder. Runs from the best point grow ever longer. Between them, short ones mend the rounded point of a relaxation. */

/** The first run takes this much work, and this much for each variable that it chooses. */
const FIRST_RUN = 3e6;
const FIRST_RUN_PER_VARIABLE = 700;
const GROWTH = 1.4;
/** Laying it out takes this much work for each node, variable and condition. */
const LAYOUT_WORK = 400;
/** A point is checked after this much work for each of those, so that checking takes a small share. */
const OFFER_WORK = 100;

/** Where fewer of the variables are discrete, nearly all its moves would go on what a relaxation does better. */
const LEAST_DISCRETE = 0.02;

export const LOCAL_SEARCH: PrimalHeuristic = {
  name: "local search",
  delay: usualDelay,
  start: (site) => done(localSearch(site)),
};

function localSearch(site: HeuristicSite): Subsolver | undefined {
  const free = freeVariables(site.problem);
  const discrete = free.filter((j) => isDiscrete(site.problem.domains[j]));
  return discrete.length >= LEAST_DISCRETE * free.length &&
      !isTooLargeToCopy(site.problem)
    ? new LocalSearch(site)
    : undefined;
}

class LocalSearch implements Subsolver {
  readonly warmUpWork: number;
  private readonly view: View;
  private readonly size: number;
  private annealer?: Annealer;
  private otherWork = 0;
  private length = 0;
  /** The last relaxed point that was tried, and how many runs pass before the next is. */
  private rounded?: Float64Array;
  private wait = 0;
  private waited = 0;

  constructor(private readonly site: HeuristicSite) {
    const { nodes, domains, conditions } = (this.view = site.view).formulation;
    this.size = nodes.length + domains.length + conditions.length;
    this.warmUpWork = 3 * (FIRST_RUN + LAYOUT_WORK * this.size);
  }

  get work(): number {
    return this.otherWork + (this.annealer?.work ?? 0);
  }

  *run(): Task<void> {
    const { incumbents, incumbents: { relaxed } } = this.site;
    const { formulation, made, pointBack } = this.view;
    if (!this.annealer) {
      const earlier = made.annealer?.work ?? -LAYOUT_WORK * this.size;
      this.annealer = yield* Annealer.of(formulation, made);
      this.otherWork = -earlier;
    }
    const { annealer } = this;
    const guide = relaxed && pointBack(relaxed).slice(0, formulation.domains.length);
    const first = (FIRST_RUN + FIRST_RUN_PER_VARIABLE * annealer.size) /
      Math.sqrt(this.site.problem.settings.scheduler.heuristicEffort);
    if (relaxed !== this.rounded && this.waited++ >= this.wait) {
      annealer.moveTo(this.round(this.rounded = relaxed!));
      const isBetter = yield* this.anneal(2 * first + this.length / 4, true, guide);
      this.wait = isBetter ? 0 : this.wait + 1;
      this.waited = 0;
      return;
    }
    if (incumbents.best) annealer.moveTo(pointBack(incumbents.best.values));
    yield* this.anneal(this.length = GROWTH * this.length || first, false, guide);
  }

  private round(x: Float64Array): Float64Array {
    const { formulation: { domains, lower, upper, semicontinuous = [] }, pointBack } = this.view;
    const point = pointBack(x).slice(0, domains.length)
      .map((value, j) => clamp(nearestIn(domains[j], value || 0), lower[j], upper[j]));
    for (const { variable: j, low, high } of semicontinuous) {
      const nearest = clamp(point[j], low, high);
      point[j] = Math.abs(nearest - point[j]) < Math.abs(point[j]) ? nearest : 0;
    }
    return point;
  }

  /** True if it found a better point. */
  private *anneal(length: number, isCold: boolean, guide?: Float64Array): Task<boolean> {
    const annealer = this.annealer!;
    const { incumbents } = this.site;
    const view = this.view;
    let offered = Infinity;
    let offeredAt = -Infinity;
    let isBetter = false;
    const offer = (): void => {
      const { bestObjective } = annealer;
      const { best } = incumbents;
      const known = Math.min(offered, best ? view.boundBack(best.objective) : Infinity);
      if (!(bestObjective < known - DISCRETE_GAP * Math.abs(bestObjective))) return;
      offered = bestObjective;
      offeredAt = annealer.work;
      incumbents.offer(view.pointForth(annealer.point()));
      this.otherWork += OFFER_WORK / 5 * this.size;
      isBetter ||= incumbents.best !== best;
    };
    for (const _ of annealer.run(length, isCold, guide)) {
      if (annealer.work > offeredAt + OFFER_WORK * this.size) offer();
      yield;
    }
    offer();
    return isBetter;
  }
}
