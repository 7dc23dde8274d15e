/**
 * The random moves of local search: step a variable, swap two values, slide a unit along an equation,
 * and reorder a permutation. Each makes only the first changes, after which the ejection chain repairs
 * the rows. Each returns false if it found no change to make.
 */
import { ITEM_WORK, SPARSE_ENTRY_WORK } from "../../base/budgets.ts";
import { MAX_ROW_TOLERANCE } from "../../base/tolerances.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { DecisionMatrix } from "../incremental/decision_matrix.ts";
import type { IncrementalEvaluator } from "../incremental/evaluator.ts";
import { coinFlip, randomBelow, randomItem } from "../sampling.ts";
import type { EjectionChain } from "./ejection_chain.ts";

export class BasicMoves {
  private readonly evaluator: IncrementalEvaluator;
  private readonly matrix: DecisionMatrix;
  private readonly random: () => number;
  /** The values of the variables. */
  private readonly x: Float64Array;

  constructor(private readonly chain: EjectionChain) {
    this.evaluator = chain.evaluator;
    this.matrix = chain.matrix;
    this.random = chain.random;
    this.x = chain.evaluator.values.now;
  }

  stepAnyVariable(): boolean {
    return this.step(this.randomVariable());
  }

  /** Steps the cheapest of some variables that share a sum and are 0, such as a short arc out of one city. */
  stepCheapVariable(): boolean {
    const { matrix, random, evaluator } = this;
    const { costs } = this.chain;
    let best = this.randomVariable();
    const s = this.randomSumOf(best);
    if (s < 0) return this.step(best);
    const length = matrix.lengthOf(s);
    const { maxCandidates } = evaluator.graph.model.settings.heuristics;
    const draws = randomBelow(Math.min(length, maxCandidates) / 2, random);
    for (let k = 0; k < draws; k++) {
      const j = matrix.variables[matrix.starts[s] + randomBelow(length, random)];
      if (costs[j] < costs[best] && this.x[j] === 0) best = j;
    }
    evaluator.work += 2 * draws;
    return this.step(best);
  }

  /** Swaps the value of a variable with that of one in the support of a shared sum, or else of any other. */
  swapValues(): boolean {
    const { chain, x } = this;
    const j = this.randomVariable();
    const s = this.randomSumOf(j);
    const hasSupport = s >= 0 && this.matrix.supportSizes[s] > 0;
    const other = hasSupport ? this.randomInSupport(s) : this.randomVariable();
    const value = x[j];
    const otherValue = x[other];
    return chain.allows(j, otherValue) && chain.allows(other, value) &&
      chain.change(j, otherValue) && chain.change(other, value);
  }

  /** Moves a unit to a variable a few places away in an equation, such as a start to a nearby hour. */
  slideAlongEquation(): boolean {
    const { chain, random, matrix, evaluator } = this;
    const { starts, rowIds } = matrix.columns;
    const member = this.randomVariable();
    let s = -1;
    let equationCount = 0;
    for (let e = starts[member]; e < starts[member + 1]; e++) {
      if (matrix.isEquation[rowIds[e]] && random() * ++equationCount < 1) s = rowIds[e];
    }
    if (s < 0 || !matrix.supportSizes[s]) return false;
    const from = this.randomInSupport(s);
    const { ids } = evaluator.graph.sums[s];
    const distance = Math.round(Math.sqrt(ids.length) ** random());
    const to = ids[ids.indexOf(from) + (coinFlip(random) ? distance : -distance)];
    evaluator.work += SPARSE_ENTRY_WORK + ids.length / 8;
    if (!matrix.isDecision[to]) return false;
    const lowered = chain.valueAfter(from, -1);
    return chain.change(to, chain.valueAfter(to, this.x[from] - lowered)) &&
      chain.change(from, lowered);
  }

  /** Takes a segment of a permutation, and reverses it (2-opt), swaps its ends, or moves a few items from one end to the other (Or-opt). */
  reorderPermutation(): boolean {
    const { chain, random, evaluator } = this;
    const permutation = randomItem(evaluator.graph.permutations, random);
    const from = randomBelow(permutation.length - 1, random);
    const to = from + 2 + randomBelow(permutation.length - from - 1, random);
    const segment = permutation.slice(from, to).filter((j) => this.matrix.isDecision[j]);
    if (segment.length < 2) return false;
    const values = segment.map((j) => this.x[j]);
    const variant = randomBelow(3, random);
    if (variant === 0) values.reverse();
    else if (variant === 1) {
      values[0] = this.x[segment.at(-1)!];
      values[values.length - 1] = this.x[segment[0]];
    } else {
      let count = 1;
      while (coinFlip(random)) count++;
      values.unshift(...values.splice(coinFlip(random) ? count : -count));
    }
    evaluator.work += ITEM_WORK + 5 * values.length;
    if (!segment.every((j, k) => chain.allows(j, values[k]))) return false;
    segment.forEach((j, k) => chain.change(j, values[k]));
    return evaluator.values.count > 0;
  }

  /** Moves a variable up or down by a random step, most often a small one. */
  private step(j: number): boolean {
    const { random, chain } = this;
    const { domains, lower, upper } = this.evaluator.graph.model;
    const value = this.x[j];
    const direction = value <= lower[j] || (value < upper[j] && coinFlip(random)) ? 1 : -1;
    const width = upper[j] - lower[j];
    const range = width < Infinity ? width : 2 * (1 + Math.abs(value));
    let size: number;
    if (isDiscrete(domains[j])) {
      // `valueAfter` rounds a tiny step up to the next value of the domain.
      size = coinFlip(random)
        ? MAX_ROW_TOLERANCE * Math.min(1, range)
        : range * random() * random();
    } else {
      // The size is log-uniform, from what a row can just tell apart to beyond the whole range.
      size = 2 * range * MAX_ROW_TOLERANCE ** random();
      // A step stops at 0 instead of crossing it, since exactly 0 often saves a fixed charge.
      if (value * direction < 0) size = Math.min(size, Math.abs(value));
    }
    return chain.change(j, chain.valueAfter(j, direction * size));
  }

  private randomVariable(): number {
    const guided = this.chain.guide?.randomDisagreement(this.random) ?? -1;
    return guided >= 0 ? guided : randomItem(this.matrix.decisions, this.random);
  }

  /** One of the sums that a variable is in, or -1. */
  private randomSumOf(j: number): number {
    const { starts, rowIds } = this.matrix.columns;
    const count = starts[j + 1] - starts[j];
    return count ? rowIds[starts[j] + randomBelow(count, this.random)] : -1;
  }

  private randomInSupport(s: number): number {
    const { variables, starts, supportSizes } = this.matrix;
    return variables[starts[s] + randomBelow(supportSizes[s], this.random)];
  }
}
