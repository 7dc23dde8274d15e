import { SIZE_FLOOR } from "../../base/tolerances.ts";

/**
 * Pseudocosts (Bénichou and others, 1971): how much the bound has risen, for each unit by which a
 * branch moved a variable. A side is 2·variable for down, and 2·variable + 1 for up.
 */
export class Pseudocosts {
  readonly totals: Float64Array;
  readonly counts: Float64Array;
  private total = 0;
  private count = 0;

  constructor(size: number) {
    this.totals = new Float64Array(2 * size);
    this.counts = new Float64Array(2 * size);
  }

  /** A rise that is not finite counts as an experience, but teaches nothing. */
  learn(j: number, move: number, rise: number): void {
    const side = move > 0 ? 2 * j + 1 : 2 * j;
    const rate = Number.isFinite(rise) && move !== 0
      ? Math.max(0, rise) / Math.abs(move)
      : this.expectedRise(side, 1);
    this.totals[side] += rate;
    this.counts[side]++;
    this.total += rate;
    this.count++;
  }

  /** Starts from what another search of the same program has learnt. */
  copy({ totals, counts }: Pick<Pseudocosts, "totals" | "counts">): void {
    this.totals.set(totals);
    this.counts.set(counts);
    [this.total, this.count] = [totals, counts].map((own) => own.reduce((a, b) => a + b, 0));
  }

  experience(side: number): number {
    return this.counts[side];
  }

  get usualRate(): number {
    return this.total / this.count || 1;
  }

  /** Never 0, so that products of the two sides still rank variables. */
  expectedRise(side: number, distance: number): number {
    const usual = this.usualRate;
    const rate = this.counts[side] ? this.totals[side] / this.counts[side] : usual;
    return distance * (rate + SIZE_FLOOR * usual);
  }
}
