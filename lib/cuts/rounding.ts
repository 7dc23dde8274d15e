/**
 * Separates an aggregation of rows by complemented mixed-integer rounding (Marchand and Wolsey,
 * 2001). `Knapsack` first restates it as  Σ a[k]·y[k] ≤ b + s,  with integers y ≥ 0, and a slack s
 * ≥ 0 that sums the continuous terms with negative coefficients. After division by some δ, with f =
 * frac(b), the cut is
 *
 *     Σ (⌊a⌋ + max(0, frac(a) − f)/(1 − f))·y ≤ ⌊b⌋ + s/(1 − f)
 *
 * Where the integers are binary, a cover cut from `covers.ts` may be deeper. The efficacy of a cut
 * is the distance by which it cuts off the LP's point.
 */
import { FEW_CANDIDATES } from "../base/budgets.ts";
import { INTEGRALITY, MIN_FRACTION, SIZE_FLOOR } from "../base/tolerances.ts";
import type { CutKind } from "../problem/record/result.ts";
import type { Aggregation } from "./aggregation.ts";
import { coverCut } from "./covers.ts";
import type { Knapsack } from "./knapsack.ts";

/**
 * A divisor must leave the right-hand side below this, or too few digits of its fraction are left.
 */
const MAX_QUOTIENT = 1e6;

/** Finds the cuts of one knapsack after another, and offers them to the knapsack's round. */
export class KnapsackCuts {
  /** By entry of the knapsack: its coefficient in the cut that was last built. */
  private cutCoefficients = new Float64Array(0);
  /** The integer entries that lie strictly between their bounds at the point. */
  private readonly interior: number[] = [];
  /** The best divisor that has been tried, and the efficacy of its cut, or 0. */
  private bestDivisor = 0;
  private bestEfficacy = 0;
  /** The slack s at the point, and the sum of the squares of its coefficients. */
  private slack = 0;
  private slackSquares = 0;

  constructor(readonly knapsack: Knapsack) {}

  /**
   * Reads the aggregation's equation as an inequality in each direction, and offers the cuts of
   * both. Returns whether any was accepted. Rounding cuts are labelled `kind`, and only the kind
   * "rounding" also tries covers.
   */
  separate(aggregation: Aggregation, kind: CutKind): boolean {
    let isFound = false;
    for (let sign = 1; sign >= -1; sign -= 2) {
      if (!this.knapsack.build(aggregation, sign)) continue;
      if (this.separateKnapsack(kind)) isFound = true;
    }
    return isFound;
  }

  private separateKnapsack(kind: CutKind): boolean {
    const { knapsack, interior } = this;
    const { coefficients, values, ranges, firstInteger, count } = knapsack;
    const { minEfficacy } = knapsack.settings;
    if (this.cutCoefficients.length < count) this.cutCoefficients = new Float64Array(2 * count);
    this.slack = 0;
    this.slackSquares = 0;
    for (let k = 0; k < firstInteger; k++) {
      if (coefficients[k] >= 0) continue;
      this.slack -= coefficients[k] * values[k];
      this.slackSquares += coefficients[k] * coefficients[k];
    }
    interior.length = 0;
    // No cut can gain more than the total size of the interior coefficients, and the slack counts
    // against it.
    let maxGain = 0;
    for (let k = firstInteger; k < count; k++) {
      if (values[k] > INTEGRALITY && values[k] < ranges[k] - INTEGRALITY) {
        interior.push(k);
        maxGain += Math.abs(coefficients[k]);
      }
    }
    if (this.slack >= maxGain) return false;
    this.chooseRounding();
    const efficacy = this.bestEfficacy;
    const isRounded = efficacy > minEfficacy && this.offerRounding(this.bestDivisor, kind);
    const cover = kind === "rounding" ? coverCut(knapsack, this.cutCoefficients) : undefined;
    if (!cover || !isDeeper(cover.efficacy, Math.max(efficacy, minEfficacy))) return isRounded;
    return knapsack.offer(this.cutCoefficients, cover.limit, cover.kind) || isRounded;
  }

  /**
   * Tries 1 and the interior coefficients as divisors, then a half, a quarter and an eighth of the
   * best, and then complementing each interior entry.
   */
  private chooseRounding(): void {
    const { knapsack, interior } = this;
    const divisors = new Set([1]);
    for (let i = 0; i < interior.length && divisors.size <= FEW_CANDIDATES; i++) {
      divisors.add(Math.abs(knapsack.coefficients[interior[i]]));
    }
    this.bestEfficacy = 0;
    for (const divisor of divisors) this.tryDivisor(divisor);
    if (this.bestEfficacy === 0) return;
    const whole = this.bestDivisor;
    for (let parts = 2; parts <= 8; parts *= 2) this.tryDivisor(whole / parts);
    for (const k of interior.slice(0, 2 * FEW_CANDIDATES)) {
      if (knapsack.ranges[k] === Infinity) continue;
      knapsack.complement(k);
      if (!this.tryDivisor(this.bestDivisor)) knapsack.complement(k);
    }
  }

  /** Makes a divisor the best, and returns true, if its cut is deeper than all so far. */
  private tryDivisor(divisor: number): boolean {
    const efficacy = this.efficacyWith(divisor);
    if (!isDeeper(efficacy, this.bestEfficacy)) return false;
    this.bestDivisor = divisor;
    this.bestEfficacy = efficacy;
    return true;
  }

  /**
   * The efficacy of the rounding cut for a divisor, in the knapsack's variables, or 0 if the cut is
   * unsafe.
   */
  private efficacyWith(divisor: number): number {
    const { coefficients, values, firstInteger, count, rhs, error } = this.knapsack;
    const quotient = (rhs + error) / divisor;
    const fraction = quotient - Math.floor(quotient);
    if (!(Math.abs(quotient) < MAX_QUOTIENT)) return 0;
    if (fraction < MIN_FRACTION || fraction > 1 - MIN_FRACTION) return 0;
    const slackFactor = 1 / (divisor * (1 - fraction));
    let violation = -Math.floor(quotient) - this.slack * slackFactor;
    let squares = this.slackSquares * slackFactor * slackFactor;
    for (let k = firstInteger; k < count; k++) {
      const cutCoefficient = rounded(coefficients[k] / divisor, fraction);
      violation += cutCoefficient * values[k];
      squares += cutCoefficient * cutCoefficient;
    }
    return violation / Math.sqrt(squares) || 0;
  }

  /** Builds the rounding cut for a divisor, and returns whether the round has accepted it. */
  private offerRounding(divisor: number, kind: CutKind): boolean {
    const { coefficients, firstInteger, count, rhs, error } = this.knapsack;
    const quotient = (rhs + error) / divisor;
    const limit = Math.floor(quotient);
    const fraction = quotient - limit;
    for (let k = 0; k < count; k++) {
      const coefficient = coefficients[k] / divisor;
      this.cutCoefficients[k] = k < firstInteger
        ? Math.min(coefficient, 0) / (1 - fraction)
        : rounded(coefficient, fraction);
    }
    return this.knapsack.offer(this.cutCoefficients, limit, kind);
  }
}

/**
 * An integer's coefficient in the cut, given the fraction of the right-hand side. It is measured from
 * the ceiling, so that a tiny negative one keeps its digits: its integer may range over millions.
 */
function rounded(coefficient: number, fraction: number): number {
  const ceiling = Math.ceil(coefficient);
  return Math.max(Math.floor(coefficient), ceiling - (ceiling - coefficient) / (1 - fraction));
}

/** Whether one efficacy beats another by more than a negligible share. */
function isDeeper(efficacy: number, other: number): boolean {
  return efficacy > other * (1 + SIZE_FLOOR);
}
