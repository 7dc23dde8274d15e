/**
 * The cooling schedule of simulated annealing.
 *
 * The temperature follows a target for the share of worsening moves that are accepted, so it needs no
 * scale. Over a run the target falls geometrically. The run ends with a quench, in which the temperature
 * goes to 0, since no target brings it down to the slight changes that separate the points of a plateau.
 * The next run starts somewhat above the target at which the last one froze.
 */
import { MIN_PROGRESS } from "../../base/budgets.ts";
import { clamp } from "../../problem/domain.ts";
import type { Settings } from "../../settings/settings.ts";
import { acceptanceThreshold, coinFlip, jittered } from "../sampling.ts";

export class Temperature {
  /** The temperature before the quench scales it, in units of the objective. */
  base = 0;
  private readonly settings: Settings["heuristics"];
  /** The share of worsening moves that should be accepted now. */
  private target = 0;
  /** The target at the start of this run, and at the start of the next run that is not cold. */
  private startTarget = 0;
  private nextStartTarget: number;
  /** Multiplies `base`. It is 1 until the quench. */
  private quenchFactor = 1;
  /** A running estimate of the median increase of a worsening move. */
  private medianIncrease = 0;
  /** The cost after each cooling step of this run. */
  private history: { target: number; cost: number }[] = [];

  constructor(settings: Settings, private readonly random: () => number) {
    this.settings = settings.heuristics;
    this.nextStartTarget = this.settings.maxAcceptance / Math.sqrt(this.settings.cooling);
  }

  /** Sets the scale, from the median change that a move makes to the objective. */
  calibrate(typicalChange: number): void {
    this.medianIncrease = typicalChange;
    this.base = typicalChange / Math.sqrt(this.settings.cooling);
  }

  startRun(isCold: boolean): void {
    this.startTarget = isCold ? this.settings.minAcceptance : this.nextStartTarget;
    this.history = [];
  }

  /** Starts a cooling step. `progress` is the share of the run's work that is done. */
  setProgress(progress: number): void {
    const { cooling, quenchShare } = this.settings;
    this.target = this.startTarget / cooling ** Math.min(1, progress / (1 - quenchShare));
    const quenched = Math.max(0, 1 - (1 - progress) / quenchShare);
    this.quenchFactor = (1 - quenched) / cooling ** quenched;
  }

  /** Ends a cooling step, with the cost of the current point. */
  recordCost(cost: number): void {
    this.history.push({ target: this.target, cost });
  }

  /** The largest increase in cost at which the next move is accepted. */
  drawThreshold(): number {
    return acceptanceThreshold(this.quenchFactor * this.base, this.random);
  }

  /** Cools after an accepted worsening move and heats after a rejected one, by amounts that balance at the target. */
  adapt(increase: number, isAccepted: boolean): void {
    if (this.quenchFactor < 1) return;
    const { adaptationRate } = this.settings;
    // Slight increases are accepted at any temperature, so they count for less.
    const rate = adaptationRate * Math.min(1, increase / this.medianIncrease);
    this.base *= isAccepted ? 1 - rate * (1 - this.target) : 1 + rate * this.target;
    if (increase > this.medianIncrease) this.medianIncrease *= 1 + adaptationRate;
    else this.medianIncrease /= 1 + adaptationRate;
  }

  /** Centres the next run's range of targets on the one at which this run's cost stopped falling. */
  planNextRun(hasImproved: boolean, isBackAtStart: boolean): void {
    const { history, random } = this;
    const { cooling, minAcceptance, maxAcceptance } = this.settings;
    const finalCost = history.at(-1)!.cost;
    const maxCost = history.reduce((max, { cost }) => Math.max(max, cost), finalCost);
    const frozenCost = finalCost + MIN_PROGRESS * (maxCost - finalCost);
    const frozen = history[history.findLastIndex(({ cost }) => cost > frozenCost) + 1];
    let next = frozen.target * Math.sqrt(cooling);
    // A run that found nothing was too cold if it came back to its start, and otherwise may have been.
    if (!hasImproved && (isBackAtStart || coinFlip(random))) {
      next = Math.max(next, Math.sqrt(this.startTarget));
    }
    this.nextStartTarget = clamp(jittered(next, random), minAcceptance, maxAcceptance);
  }
}
