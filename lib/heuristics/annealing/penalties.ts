/**
 * The weights with which local search penalises violated constraints. A row's weight grows while the row
 * is violated, as in Feasibility Jump (Luteberget and Sartor, 2023). All weights shrink while the point
 * is feasible, so that the search can cut through infeasible points again.
 */
import type { Settings } from "../../settings/settings.ts";
import type { IncrementalEvaluator } from "../incremental/evaluator.ts";
import { randomBelow } from "../sampling.ts";

export class Penalties {
  /** By row: the cost of one unit of violation. */
  private readonly weights: Float64Array;
  private readonly settings: Settings["heuristics"];
  /** The median change that a move makes to the objective, which is the unit of the limit on a weight. */
  private typicalChange = 1;
  private moveCount = 0;
  /** The moves made at feasible points since the weights last shrank. */
  private feasibleMoves = 0;
  /** How often the weights have shrunk since a row was last seen violated. */
  private shrinksInARow = 0;

  constructor(
    private readonly evaluator: IncrementalEvaluator,
    private readonly random: () => number,
  ) {
    this.weights = new Float64Array(evaluator.graph.rows.count);
    this.settings = evaluator.graph.model.settings.heuristics;
  }

  /** Sets the first weights, from the median change that a move makes to the objective. */
  calibrate(typicalChange: number): void {
    this.typicalChange = typicalChange;
    this.weights.fill(typicalChange);
  }

  /** How much the trial move increases the total penalty. */
  increase(): number {
    const { evaluator, weights } = this;
    const { changed, count } = evaluator.sums;
    let increase = 0;
    for (let k = 0; k < count; k++) {
      const i = changed[k];
      if (i < weights.length) increase += weights[i] * evaluator.violationIncrease(i);
    }
    evaluator.work += count;
    return increase;
  }

  /** To be called before each move. Now and then it updates the weights, which do not shrink below the temperature. */
  countMove(temperature: number): void {
    if (++this.moveCount % this.settings.penaltyPeriod !== 0) return;
    if (this.evaluator.violatedRows.length) this.grow(temperature);
    else this.shrink(temperature);
  }

  private grow(temperature: number): void {
    const { weights } = this;
    const { violatedRows } = this.evaluator;
    const { penaltyPeriod, adaptationRate, maxPenalty } = this.settings;
    this.shrinksInARow = 0;
    // One row for each move, at most, keeps the cost of a move constant.
    const count = Math.min(violatedRows.length, penaltyPeriod);
    const first = randomBelow(violatedRows.length, this.random);
    let isTooHigh = false;
    for (let k = 0; k < count; k++) {
      const i = violatedRows[(first + k) % violatedRows.length];
      weights[i] *= 1 + adaptationRate;
      isTooHigh ||= weights[i] > maxPenalty * this.typicalChange;
    }
    // Scaling all weights down keeps their ratios, which a cap on each would lose.
    if (isTooHigh) this.scaleAll(1 / Math.sqrt(maxPenalty), temperature);
  }

  private shrink(temperature: number): void {
    const { penaltyPeriod, updatePeriod, adaptationRate } = this.settings;
    this.feasibleMoves += penaltyPeriod;
    // A pass over all rows is costly, so a large model waits longer for one.
    if (this.feasibleMoves <= updatePeriod + this.weights.length / 4) return;
    // Many shrinks in a row show that the weights are far too high, and then the wait is made up for.
    const steps = Math.min(++this.shrinksInARow, Math.floor(this.feasibleMoves / updatePeriod));
    this.scaleAll((1 - adaptationRate) ** steps, temperature);
  }

  private scaleAll(factor: number, temperature: number): void {
    const { weights } = this;
    for (let i = 0; i < weights.length; i++) {
      weights[i] = Math.max(temperature, weights[i] * factor);
    }
    this.evaluator.work += weights.length / 2;
    this.feasibleMoves = 0;
  }
}
