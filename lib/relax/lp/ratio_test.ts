/**
 * The dual ratio test, with bound flipping and Harris's two passes (Koberstein, 2005).
 *
 * As the leaving variable's reduced cost grows by t, a nonbasic one falls as d − t·α, where α is
 * its entry in the tableau row. The dual objective rises with a slope equal to the violation, and
 * each breakpoint d/α that is passed flips a boxed variable, which lowers that slope by α·range. Of
 * the breakpoints that nearly tie where the slope runs out, the one with the largest α for its
 * column's length enters.
 */
import type { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Basis, FREE } from "./basis.ts";

/** Chooses the entering variable of the dual simplex method, and the variables to flip. */
export class RatioTest {
  /**
   * The nonbasic variables that have a breakpoint. After `choose`, the first `flipCount` go to
   * their other bound.
   */
  candidates: Int32Array = new Int32Array(0);
  flipCount = 0;
  /**
   * By candidate: α and d, both signed for the direction in which it can move, so that neither is
   * negative.
   */
  private rates = new Float64Array(0);
  private slacks = new Float64Array(0);
  /** The candidates from this one on have been ruled out. */
  private count = 0;
  /** The slope of the dual objective beyond the flipped candidates. */
  private slope = 0;

  constructor(private readonly basis: Basis) {}

  /**
   * The variable to enter, or -1. `row` is the tableau row, and `excess` how far the leaving
   * variable is above its upper bound, or (negative) below its lower one. A reduced cost may
   * end with the wrong sign by `tolerance`, and no α up to `minPivot` counts.
   */
  choose(row: SparseVector, excess: number, tolerance: number, minPivot: number): number {
    this.gather(row, excess, tolerance, minPivot);
    const { candidates, rates, slacks } = this;
    const { comparableRatio } = this.basis.settings.presolve;
    this.slope = Math.abs(excess);
    this.flipCount = 0;
    // The best candidate of the last group that was passed, where that group starts, and its α.
    let before = -1;
    let startBefore = 0;
    let rateBefore = 0;
    for (let round = 0; this.flipCount < this.count; round++) {
      // Most tests end within two groups, before bisection would pay.
      if (round === 2) this.bisect();
      const start = this.flipCount;
      // Harris's first pass finds the longest step within the tolerance, and the second picks a
      // pivot.
      let maxStep = Infinity;
      for (let k = start; k < this.count; k++) {
        if (slacks[k] + tolerance < maxStep * rates[k]) {
          maxStep = (slacks[k] + tolerance) / rates[k];
        }
      }
      const end = this.partition(maxStep * (1 + EVALUATION_ERROR));
      const best = end - start > 1 ? this.breakTie(start, end) : start;
      this.slope -= this.slopeDrop(start, end);
      if (this.slope > 0 && end < this.count && end > start) {
        before = candidates[best];
        startBefore = start;
        rateBefore = rates[best];
        this.flipCount = end;
        continue;
      }
      if (rates[best] >= rateBefore / comparableRatio) return candidates[best];
      this.flipCount = startBefore;
      return before;
    }
    return -1;
  }

  /**
   * The best candidate from `start` up to `end`. A large pivot is safe, and a short column disturbs
   * few other rows.
   */
  private breakTie(start: number, end: number): number {
    const { candidates, rates } = this;
    const { n, prefersNonbasic } = this.basis;
    const { starts, ends } = this.basis.matrix;
    const { maxPivotDiscount } = this.basis.settings.simplex;
    let best = start;
    let bestMerit = 0;
    for (let k = start; k < end; k++) {
      const j = candidates[k];
      let merit = j < n ? rates[k] / Math.min(ends[j] - starts[j], maxPivotDiscount) : rates[k];
      if (j < prefersNonbasic.length && prefersNonbasic[j]) merit /= maxPivotDiscount;
      if (merit <= bestMerit) continue;
      best = k;
      bestMerit = merit;
    }
    return best;
  }

  /** Lists the breakpoints, but for those beyond one that would use up the slope by itself. */
  private gather(
    row: SparseVector,
    excess: number,
    tolerance: number,
    minPivot: number,
  ): void {
    const { indices, values, count: length } = row;
    if (this.candidates.length < indices.length) {
      this.candidates = new Int32Array(indices.length);
      this.rates = new Float64Array(indices.length);
      this.slacks = new Float64Array(indices.length);
    }
    const { candidates, rates, slacks } = this;
    const { statuses, reducedCosts, lower, upper } = this.basis;
    const sign = Math.sign(excess);
    let count = 0;
    let maxStep = Infinity;
    for (let k = 0; k < length; k++) {
      const j = indices[k];
      if (
        Math.abs(reducedCosts[j]) > maxStep * Math.abs(values[j]) &&
        statuses[j] * reducedCosts[j] > 0
      ) {
        continue;
      }
      const status = statuses[j];
      const rate = status === FREE ? Math.abs(values[j]) : status * sign * values[j];
      const slack = status === FREE ? 0 : status * reducedCosts[j];
      candidates[count] = j;
      rates[count] = rate;
      // The next lines, starting with max(slack, 0), avoid branches that could not be predicted.
      slacks[count] = (slack + Math.abs(slack)) / 2;
      const isCandidate = +(rate > minPivot) & +(lower[j] < upper[j]);
      const room = slacks[count] + tolerance;
      count += isCandidate;
      if (
        isCandidate & +(room < maxStep * rate) & +(rate * (upper[j] - lower[j]) >= sign * excess)
      ) {
        maxStep = room / rate * (1 + 2 * EVALUATION_ERROR);
      }
    }
    this.count = count;
  }

  /**
   * Moves the unflipped candidates with a ratio up to `maxStep` to the front. Returns where they
   * end.
   */
  private partition(maxStep: number): number {
    const { candidates, rates, slacks } = this;
    let end = this.flipCount;
    for (let k = end; k < this.count; k++) {
      if (slacks[k] > maxStep * rates[k]) continue;
      const j = candidates[k];
      const rate = rates[k];
      const slack = slacks[k];
      candidates[k] = candidates[end];
      rates[k] = rates[end];
      slacks[k] = slacks[end];
      candidates[end] = j;
      rates[end] = rate;
      slacks[end++] = slack;
    }
    return end;
  }

  /**
   * How much flipping these candidates would lower the slope. One that is not at a true bound
   * cannot flip.
   */
  private slopeDrop(start: number, end: number): number {
    const { candidates, rates } = this;
    const { lower, upper, values } = this.basis;
    let drop = 0;
    for (let k = start; k < end; k++) {
      const j = candidates[k];
      drop += values[j] === lower[j] || values[j] === upper[j]
        ? rates[k] * (upper[j] - lower[j])
        : Infinity;
    }
    return drop;
  }

  /**
   * Flips or rules out all but a few breakpoints around the last one, by a weighted selection in
   * linear time.
   */
  private bisect(): void {
    const { maxBreakpoints } = this.basis.settings.simplex;
    while (this.count - this.flipCount > maxBreakpoints) {
      const middle = (this.flipCount + this.count) >> 1;
      const end = this.partition(this.slacks[middle] / this.rates[middle] * (1 + EVALUATION_ERROR));
      if (end === this.count || end === this.flipCount) return;
      const drop = this.slopeDrop(this.flipCount, end);
      if (drop >= this.slope) this.count = end;
      else {
        this.slope -= drop;
        this.flipCount = end;
      }
    }
  }
}
