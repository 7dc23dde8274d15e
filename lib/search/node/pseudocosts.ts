/**
 * Pseudocosts (Bénichou and others, 1971): the mean rise of the dual bound for each unit by which a
 * branching has moved a variable. They are indexed by direction, which is 2·variable for the down
 * child and 2·variable + 1 for the up child.
 */
import { SIZE_FLOOR } from "../../base/tolerances.ts";

/** The pseudocosts of one search. */
export class Pseudocosts {
  /** By direction: the sum of the observed gains per unit. */
  readonly totals: Float64Array;
  /** By direction: the number of observations. */
  readonly counts: Float64Array;
  /** The sums of `totals` and of `counts`. */
  private total = 0;
  private count = 0;

  constructor(variableCount: number) {
    this.totals = new Float64Array(2 * variableCount);
    this.counts = new Float64Array(2 * variableCount);
  }

  /**
   * Records that moving a variable by a signed distance raised the bound by `gain`. An infinite gain,
   * as of an infeasible child, counts as an observation of the present mean.
   */
  update(variable: number, distance: number, gain: number): void {
    const direction = distance > 0 ? 2 * variable + 1 : 2 * variable;
    const rate = Number.isFinite(gain) && distance !== 0
      ? Math.max(0, gain) / Math.abs(distance)
      : this.expectedGain(direction, 1);
    this.totals[direction] += rate;
    this.counts[direction]++;
    this.total += rate;
    this.count++;
  }

  /** Starts from the observations of another search of the same program. */
  copy({ totals, counts }: Pick<Pseudocosts, "totals" | "counts">): void {
    this.totals.set(totals);
    this.counts.set(counts);
    this.total = totals.reduce((sum, total) => sum + total, 0);
    this.count = counts.reduce((sum, count) => sum + count, 0);
  }

  /** The number of observations in a direction. */
  observations(direction: number): number {
    return this.counts[direction];
  }

  /** The mean gain per unit over all variables, or 1 if none has been seen. It stands in for unobserved directions. */
  private get meanRate(): number {
    return this.total / this.count || 1;
  }

  /** The predicted gain of a move. Its rate is never 0, so that products of two directions still rank variables. */
  expectedGain(direction: number, distance: number): number {
    const { meanRate } = this;
    const count = this.counts[direction];
    const rate = count ? this.totals[direction] / count : meanRate;
    return distance * (rate + SIZE_FLOOR * meanRate);
  }
}
