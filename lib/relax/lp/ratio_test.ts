/**
 * The dual ratio test, with bound flipping and Harris's two passes (Koberstein, 2005).
 *
 * As the leaving variable's reduced cost grows by t, a nonbasic one falls as d − t·α. The dual
 * objective rises at the rate of the violation, and each breakpoint d/α that is passed flips a
 * boxed variable, which lowers that rate by α·range. Of the breakpoints that nearly tie where the
 * rate runs out, the one with the largest α for its column's length enters.
 */
import type { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Basis, FREE } from "./basis.ts";

/** With more breakpoints, most are passed or ruled out in bulk. */
const MANY = 40;
/** A last group whose best pivot is below this share of the group before gives way to it. */
const WEAK_PIVOT = 1e-3;

/** In a tie, a column that would rather stay nonbasic counts its pivot as this share. */
const RELUCTANCE = 0.01;
/** No column counts as longer than this, lest a much smaller pivot win the tie. */
const LONG_COLUMN = 50;

export class RatioTest {
  /** After `choose`, the first `flipCount` of these go to their other bound. */
  candidates: Int32Array = new Int32Array(0);
  flipCount = 0;
  /** By candidate: α, and the reduced cost, both in the direction in which it can move. */
  private rates = new Float64Array(0);
  private slacks = new Float64Array(0);
  private count = 0;
  private rate = 0;

  constructor(private readonly basis: Basis) {}

  /**
   * The variable to enter, or -1. `row` is the tableau row, and `excess` how far the leaving
   * variable is above its upper bound, or (negative) below its lower one.
   */
  choose(row: SparseVector, excess: number, tolerance: number, leastPivot: number): number {
    this.gather(row, excess, tolerance, leastPivot);
    const { candidates, rates, slacks } = this;
    this.rate = Math.abs(excess);
    this.flipCount = 0;
    let before = -1;
    let startBefore = 0;
    let rateBefore = 0;
    for (let round = 0; this.flipCount < this.count; round++) {
      if (round === 2) this.passInBulk();
      const start = this.flipCount;
      let reach = Infinity;
      for (let k = start; k < this.count; k++) {
        if (slacks[k] + tolerance < reach * rates[k]) reach = (slacks[k] + tolerance) / rates[k];
      }
      const end = this.partition(reach * (1 + EVALUATION_ERROR));
      const best = end - start > 1 ? this.breakTie(start, end) : start;
      this.rate -= this.usedBy(start, end);
      if (this.rate > 0 && end < this.count && end > start) {
        before = candidates[best];
        startBefore = start;
        rateBefore = rates[best];
        this.flipCount = end;
        continue;
      }
      if (rates[best] >= WEAK_PIVOT * rateBefore) return candidates[best];
      this.flipCount = startBefore;
      return before;
    }
    return -1;
  }

  /** A large pivot is safe, and a short column disturbs few other rows. */
  private breakTie(start: number, end: number): number {
    const { candidates, rates, basis: { n, reluctant, matrix: { starts, ends } } } = this;
    let best = start;
    let most = 0;
    for (let k = start; k < end; k++) {
      const j = candidates[k];
      let merit = j < n ? rates[k] / Math.min(ends[j] - starts[j], LONG_COLUMN) : rates[k];
      if (j < reluctant.length && reluctant[j]) merit *= RELUCTANCE;
      if (merit <= most) continue;
      best = k;
      most = merit;
    }
    return best;
  }

  /** Lists the breakpoints, but for those beyond one that would use up the rate by itself. */
  private gather(
    { places, values, count: length }: SparseVector,
    excess: number,
    tolerance: number,
    leastPivot: number,
  ): void {
    if (this.candidates.length < places.length) {
      this.candidates = new Int32Array(places.length);
      [this.rates, this.slacks] = [0, 1].map(() => new Float64Array(places.length));
    }
    const { candidates, rates, slacks, basis: { statuses, reduced, lower, upper } } = this;
    const sign = Math.sign(excess);
    let count = 0;
    let reach = Infinity;
    for (let k = 0; k < length; k++) {
      const j = places[k];
      if (Math.abs(reduced[j]) > reach * Math.abs(values[j]) && statuses[j] * reduced[j] > 0) {
        continue;
      }
      const status = statuses[j];
      const rate = status === FREE ? Math.abs(values[j]) : status * sign * values[j];
      const slack = status === FREE ? 0 : status * reduced[j];
      candidates[count] = j;
      rates[count] = rate;
      slacks[count] = (slack + Math.abs(slack)) / 2;
      // Written without a branch, which could not be predicted.
      const isCandidate = +(rate > leastPivot) & +(lower[j] < upper[j]);
      const room = slacks[count] + tolerance;
      count += isCandidate;
      if (isCandidate & +(room < reach * rate) & +(rate * (upper[j] - lower[j]) >= sign * excess)) {
        reach = room / rate * (1 + 2 * EVALUATION_ERROR);
      }
    }
    this.count = count;
  }

  /** Moves the unflipped candidates with a ratio up to `reach` to the front. Returns where they end. */
  private partition(reach: number): number {
    const { candidates, rates, slacks } = this;
    let end = this.flipCount;
    for (let k = end; k < this.count; k++) {
      if (slacks[k] > reach * rates[k]) continue;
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

  /** How much flipping these candidates would lower the rate. One that is short of its bound cannot flip. */
  private usedBy(start: number, end: number): number {
    const { candidates, rates, basis: { lower, upper, values } } = this;
    let used = 0;
    for (let k = start; k < end; k++) {
      const j = candidates[k];
      used += values[j] === lower[j] || values[j] === upper[j]
        ? rates[k] * (upper[j] - lower[j])
        : Infinity;
    }
    return used;
  }

  /** A weighted selection, in linear time, that leaves few breakpoints around the last one. */
  private passInBulk(): void {
    while (this.count - this.flipCount > MANY) {
      const middle = (this.flipCount + this.count) >> 1;
      const end = this.partition(this.slacks[middle] / this.rates[middle] * (1 + EVALUATION_ERROR));
      if (end === this.count || end === this.flipCount) return;
      const used = this.usedBy(this.flipCount, end);
      if (used >= this.rate) this.count = end;
      else {
        this.rate -= used;
        this.flipCount = end;
      }
    }
  }
}
