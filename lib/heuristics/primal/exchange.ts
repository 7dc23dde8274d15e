/**
 * Exchanges for optimal designs: an objective of `logdet` and `trace(inv(…))` terms in discrete
 * variables, under linear rows. Each move takes a run out of the design and weighs every run that
 * could replace it, as in Cook and Nachtsheim (1980). The replacement is drawn by a heat bath, and
 * runs of ever more sweeps cool it to a local optimum.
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
import { type Change, DesignCriterion } from "../designs/design_criterion.ts";
import type { PrimalHeuristic } from "./heuristic.ts";

const NO_CHANGE: Change = { variable: -1, step: 0 };

/** It starts at once, since a large design's first relaxation takes longer than a good point. */
export const EXCHANGE: PrimalHeuristic = {
  name: "exchange",
  delay: ({ problem }) =>
    problem.nodes.some(isSpectral) ? 1 / problem.settings.scheduler.heuristicEffort : Infinity,
  start(site) {
    const problem = withoutDerivedVariables(site.problem);
    const { nodes, cost: { sum }, domains } = problem;
    if (problem.nonlinear.length || problem.indicators || hasContinuous(problem)) {
      return done(undefined);
    }
    const criteria: DesignCriterion[] = [];
    for (const [k, id] of sum.ids.entries()) {
      if (id < FIRST_NODE) continue;
      const node = nodes[id - FIRST_NODE];
      const criterion = isSpectral(node) && node.args.every(isLinear) &&
        DesignCriterion.of(node, sum.coefficients[k], domains.length);
      if (!criterion) return done(undefined);
      criteria.push(criterion);
    }
    return done(criteria.length ? new Exchanges(site, problem, criteria) : undefined);
  },
};

class Exchanges implements Subsolver {
  readonly warmUpWork: number;
  private readonly random = seededRandom(11);
  private readonly free: readonly number[];
  private readonly design: Design;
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
    criteria: readonly DesignCriterion[],
  ) {
    this.free = unfixedVariables(problem);
    this.design = new Design(problem, criteria);
    this.warmUpWork = problem.settings.subsets.subsetHeadStart;
  }

  get work(): number {
    return this.design.work;
  }

  /** Cools from a random temperature, and then descends to a local optimum. */
  *run(): Task<void> {
    const { design, problem, random } = this;
    if (!this.stiffness && !(yield* design.fill(shuffled(this.free, random)))) return;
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
      for (let k = -1; k < free.length; k++) {
        const into = k < 0 ? NO_CHANGE : design.changeOf(free[k], 1);
        if (!into || into.variable === j) continue;
        const cost = design.costOf(out, into);
        leastCost = Math.min(leastCost, cost);
        const score = noisy(cost);
        if (!(score < bestScore)) continue;
        best = into;
        bestScore = score;
      }
      if (best) design.apply(out, best);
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
