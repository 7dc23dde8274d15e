/**
 * The solution of a relaxation, as a guide for the moves of local search. Good points mostly agree with
 * it where it is integral. So a guided move starts from a variable on which the search disagrees with the
 * relaxation, and raises no variable above its relaxed value.
 */
import { MAX_TRIES } from "../../base/budgets.ts";
import { MIN_FRACTION } from "../../base/tolerances.ts";
import type { IncrementalEvaluator } from "../incremental/evaluator.ts";
import { randomItem } from "../sampling.ts";

export class Guide {
  /** The decision variables that are above their lower bounds, in the relaxation or at the start of the run. */
  private readonly support: Int32Array;
  /** The values of the variables. */
  private readonly x: Float64Array;

  constructor(
    private readonly relaxed: Float64Array,
    private readonly evaluator: IncrementalEvaluator,
    decisions: Int32Array,
  ) {
    const { lower } = evaluator.graph.model;
    this.x = evaluator.values.now;
    this.support = decisions.filter((j) =>
      relaxed[j] > lower[j] + MIN_FRACTION || this.x[j] > lower[j]
    );
    evaluator.work += lower.length;
  }

  /** A random variable whose value differs from the relaxation's, or -1 if a few draws find none. */
  randomDisagreement(random: () => number): number {
    const { support, evaluator } = this;
    for (let k = 0; k < MAX_TRIES && support.length; k++) {
      const j = randomItem(support, random);
      evaluator.work += 2;
      if (Math.abs(this.relaxed[j] - this.x[j]) > MIN_FRACTION) return j;
    }
    return -1;
  }

  /** Whether a step would raise a variable that is no higher in the relaxation. */
  opposes(j: number, step: number): boolean {
    return step > 0 && this.relaxed[j] < this.x[j] + MIN_FRACTION;
  }
}
