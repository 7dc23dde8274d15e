/**
 * Exchanges in discrete variables under linear rows, where a move of two variables can be priced in
 * closed form: for `logdet` and `trace(inv(…))` terms, and for a dense quadratic. Each move takes a
 * step off one variable and weighs every step that could replace it, as Cook and Nachtsheim (1980)
 * do for the runs of a design. The replacement is drawn by a heat bath, and runs of ever more sweeps
 * cool it to a local optimum.
 */
import { seededRandom, shuffled } from "../../base/random.ts";
import { done, type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { CONVERGED } from "../../base/tolerances.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { isSpectral } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Context } from "../../incumbents/context.ts";
import {
  hasContinuous,
  type Problem,
  unfixedVariables,
  withoutDerivedVariables,
} from "../../problem/problem.ts";
import type { Subsolver } from "../../scheduler/subsolver.ts";
import { Design } from "../designs/design.ts";
import { type Change, type Criterion, DesignCriterion } from "../designs/design_criterion.ts";
import { QuadraticCriterion } from "../designs/quadratic_criterion.ts";
import { splitObjective } from "../incremental/dense_quadratic.ts";
import { type PrimalHeuristic, shortSearchWork } from "./heuristic.ts";

/** A move that costs this many temperatures more than another is drawn about once in 1e8. */
const HOPELESS = -Math.log(Number.EPSILON) / 2;
const NO_CHANGE: Change = { variable: -1, step: 0 };

/** On a design it starts at once, since the first relaxation takes longer than a good point. */
export const EXCHANGE: PrimalHeuristic = {
  name: "exchange",
  delay: ({ problem }) =>
    (problem.nodes.some(isSpectral) ? 1 : shortSearchWork(problem)) /
    problem.settings.scheduler.heuristicEffort,
  start(site) {
    const problem = withoutDerivedVariables(site.problem);
    const { nodes, cost, domains } = problem;
    if (problem.nonlinear.length || problem.indicators || hasContinuous(problem)) {
      return done(undefined);
    }
    const { form, rest } = splitObjective({ ...problem, objective: cost.sum });
    const criteria: Criterion[] = form ? [new QuadraticCriterion(form, domains.length)] : [];
    for (const [k, id] of rest.ids.entries()) {
      if (id < FIRST_NODE) continue;
      const node = nodes[id - FIRST_NODE];
      const criterion = isSpectral(node) && node.args.every(isLinear) &&
        DesignCriterion.of(node, rest.coefficients[k], domains.length);
      if (!criterion) return done(undefined);
      criteria.push(criterion);
    }
    if (!criteria.length) return done(undefined);
    return done(new Exchanges(site, problem, new Design(problem, criteria, rest)));
  },
};

class Exchanges implements Subsolver {
  readonly warmUpWork: number;
  private readonly random = seededRandom(11);
  private readonly free: readonly number[];
  /** The mean cost of the best move at a local optimum, which is the unit of temperature. */
  private stiffness = 0;
  /** The number of sweeps in the next run's cooling. */
  private sweeps = 1;
  /** The work at which it next pauses, and next offers a point in the middle of a descent. */
  private pauseAt = 0;
  private offerAt = 0;

  constructor(
    private readonly context: Context,
    private readonly problem: Problem,
    private readonly design: Design,
  ) {
    this.free = unfixedVariables(problem);
    // Nothing else finds good designs, whereas the engines end most quadratics quickly.
    this.warmUpWork = problem.nodes.some(isSpectral) ? problem.settings.subsets.subsetHeadStart : 0;
  }

  get work(): number {
    return this.design.work;
  }

  /** Cools from a random temperature, and then descends to a local optimum. */
  *run(): Task<void> {
    const { design, problem, random } = this;
    const { best } = this.context.incumbents;
    if (!this.stiffness) {
      if (best) design.moveTo(best.values);
      else if (!(yield* design.fill(shuffled(this.free, random)))) return;
    }
    const temperature = problem.settings.subsets.exchangeTemperature * this.stiffness * random();
    for (let left = Math.round(this.sweeps); left > 0 && temperature > 0; left--) {
      yield* this.sweep(temperature * left / Math.round(this.sweeps));
    }
    this.sweeps *= problem.settings.heuristics.growth;
    for (let isImproving = true; isImproving;) {
      isImproving = yield* this.sweep(0);
      this.context.incumbents.offer(design.x);
    }
  }

  /** Tries once to replace a step of each variable, and once to add one. True if any move was made. */
  private *sweep(temperature: number): Task<boolean> {
    const { design, random, free } = this;
    const lowerable = free.filter((j) => design.changeOf(j, -1));
    /** No change, and then by variable its step up, if it has one. */
    const raises = [NO_CHANGE, ...Array.from(design.x, (_, j) => design.changeOf(j, 1))];
    // Rounding must not make a descent cycle among equal designs.
    const minGain = CONVERGED * (Math.abs(this.context.incumbents.best?.objective ?? 0) || 1);
    let hasMoved = false;
    let regret = 0;
    let regretCount = 0;
    for (const j of shuffled([-1, ...lowerable], random)) {
      const out = j < 0 ? NO_CHANGE : design.changeOf(j, -1)!;
      // The least of the costs, each less a Gumbel variate, has Boltzmann's distribution.
      const noisy = (cost: number): number =>
        temperature ? cost + temperature * Math.log(-Math.log(random())) : cost;
      let best: Change | undefined;
      let bestScore = noisy(-minGain);
      let leastCost = Infinity;
      for (const into of raises) {
        if (!into || into.variable === j) continue;
        const cost = design.costOf(out, into);
        // No draw is likely to make up for a cost this far above the best.
        const mayWin = cost - HOPELESS * temperature < bestScore;
        if (!(mayWin || cost < leastCost) || !design.allows(out, into)) continue;
        leastCost = Math.min(leastCost, cost);
        const score = noisy(cost);
        if (!(score < bestScore)) continue;
        best = into;
        bestScore = score;
      }
      if (best) {
        design.apply(out, best);
        for (const { variable } of [out, best]) {
          if (variable >= 0) raises[variable + 1] = design.changeOf(variable, 1);
        }
      }
      hasMoved ||= best !== undefined;
      if (leastCost < Infinity) {
        regret += Math.abs(leastCost);
        regretCount++;
      }
      if (design.work < this.pauseAt) continue;
      // A large design's descent may outlast the time limit, so it shows its progress.
      if (!temperature && design.work > this.offerAt) {
        this.context.incumbents.offer(design.x);
        this.offerAt = this.problem.settings.heuristics.growth * design.work;
      }
      this.pauseAt = design.work + WORK_PER_PAUSE;
      yield;
    }
    if (!hasMoved && !temperature) this.stiffness = regret / regretCount || 0;
    return hasMoved;
  }
}
