/**
 * Cuts of a mixed knapsack  Σ a[k]·y[k] ≤ b + s,  with whole y and the continuous slack s ≥ 0.
 *
 * Mixed-integer rounding (Marchand and Wolsey, 2001), after dividing by some δ, with f = frac(b):
 *
 *     Σ (⌊a⌋ + max(0, frac(a) − f)/(1 − f))·y ≤ ⌊b⌋ + s/(1 − f)
 *
 * Where the whole entries are binary, a cover from `covers.ts` may be deeper.
 */
import { INTEGRALITY, SIZE_FLOOR } from "../base/tolerances.ts";
import type { CutKind } from "../problem/record/result.ts";
import { coverCut } from "./covers.ts";
import type { Knapsack } from "./knapsack.ts";
import { LEAST_EFFICACY } from "./separator.ts";

/** Nearer to a whole number, the right side gives a weak cut, or one that magnifies errors. */
const LEAST_FRACTION = 0.01;
const MOST_DIVISORS = 6;
/** A divisor must leave the right side below this, or its fraction means nothing. */
const LARGEST_QUOTIENT = 1e6;

export class KnapsackCuts {
  private cutCoefficients = new Float64Array(0);
  private limit = 0;
  private readonly inside: number[] = [];
  private readonly divisors: number[] = [];
  /** The continuous slack at the point, and its squared length. */
  private slack = 0;
  private slackSquares = 0;

  constructor(private readonly knapsack: Knapsack) {}

  /** Offers the better cut of each side of the equation. `kind` names a rounding cut, and `divisor` is one to try. True if there was any. */
  separate(kind: CutKind, divisor?: number): boolean {
    const isCut = this.separateSide(1, kind, divisor);
    return this.separateSide(-1, kind, divisor) || isCut;
  }

  private separateSide(sign: number, kind: CutKind, given?: number): boolean {
    const { knapsack, inside } = this;
    if (!knapsack.substitute(sign)) return false;
    if (this.cutCoefficients.length < knapsack.count) {
      this.cutCoefficients = new Float64Array(2 * knapsack.count);
    }
    const { coefficients, levels, firstWhole, count } = knapsack;
    this.slack = this.slackSquares = inside.length = 0;
    for (let k = 0; k < firstWhole; k++) {
      if (coefficients[k] >= 0) continue;
      this.slack -= coefficients[k] * levels[k];
      this.slackSquares += coefficients[k] * coefficients[k];
    }
    let largest = 0;
    for (let k = firstWhole; k < count; k++) {
      if (levels[k] > INTEGRALITY && levels[k] < knapsack.ranges[k] - INTEGRALITY) {
        inside.push(k);
        largest += Math.abs(coefficients[k]);
      }
    }
    // No rounding gains more than the fractional entries weigh.
    if (this.slack >= largest) return false;
    const [divisor, efficacy] = this.bestDivisor(given);
    if (efficacy > LEAST_EFFICACY) this.round(divisor);
    const isCut = efficacy > LEAST_EFFICACY &&
      knapsack.offer(this.cutCoefficients, this.limit, kind);
    const cover = kind === "rounding" && coverCut(knapsack, this.cutCoefficients);
    const isDeeper = cover &&
      cover.efficacy > Math.max(efficacy, LEAST_EFFICACY) * (1 + SIZE_FLOOR);
    return (isDeeper && knapsack.offer(this.cutCoefficients, cover.limit, cover.kind)) || isCut;
  }

  /** Tries the weights of the fractional entries, halves of the best, and complementing each. */
  private bestDivisor(given?: number): [divisor: number, efficacy: number] {
    const { knapsack, inside, divisors } = this;
    let best = given ?? 0;
    let most = given ? Math.max(0, this.roundingEfficacy(given)) : 0;
    divisors.length = 0;
    for (let i = 0; i < inside.length && divisors.length < MOST_DIVISORS; i++) {
      const divisor = Math.abs(knapsack.coefficients[inside[i]]);
      if (divisors.includes(divisor)) continue;
      divisors.push(divisor);
      const efficacy = this.roundingEfficacy(divisor);
      if (efficacy > most) {
        best = divisor;
        most = efficacy;
      }
    }
    if (most === 0) return [0, 0];
    for (let divisor = best / 2, halvings = 0; halvings < 3; halvings++, divisor /= 2) {
      const efficacy = this.roundingEfficacy(divisor);
      if (efficacy > most * (1 + SIZE_FLOOR)) [best, most] = [divisor, efficacy];
    }
    for (let i = 0; i < inside.length && i < 2 * MOST_DIVISORS; i++) {
      if (knapsack.ranges[inside[i]] === Infinity) continue;
      knapsack.complement(inside[i]);
      const efficacy = this.roundingEfficacy(best);
      if (efficacy > most * (1 + SIZE_FLOOR)) most = efficacy;
      else knapsack.complement(inside[i]);
    }
    return [best, most];
  }

  private roundingEfficacy(divisor: number): number {
    const { coefficients, levels, firstWhole, count, rhs, error } = this.knapsack;
    const quotient = (rhs + error) / divisor;
    const fraction = quotient - Math.floor(quotient);
    if (
      !(Math.abs(quotient) < LARGEST_QUOTIENT) || fraction < LEAST_FRACTION ||
      fraction > 1 - LEAST_FRACTION
    ) return 0;
    const factor = 1 / (divisor * (1 - fraction));
    let excess = -Math.floor(quotient) - this.slack * factor;
    let squares = this.slackSquares * factor * factor;
    for (let k = firstWhole; k < count; k++) {
      const cutCoefficient = rounded(coefficients[k] / divisor, fraction);
      excess += cutCoefficient * levels[k];
      squares += cutCoefficient * cutCoefficient;
    }
    return excess / Math.sqrt(squares) || 0;
  }

  private round(divisor: number): void {
    const { coefficients, firstWhole, count, rhs, error } = this.knapsack;
    const quotient = (rhs + error) / divisor;
    const fraction = quotient - (this.limit = Math.floor(quotient));
    for (let k = 0; k < count; k++) {
      const coefficient = coefficients[k] / divisor;
      this.cutCoefficients[k] = k < firstWhole
        ? Math.min(coefficient, 0) / (1 - fraction)
        : rounded(coefficient, fraction);
    }
  }
}

function rounded(coefficient: number, fraction: number): number {
  const floor = Math.floor(coefficient);
  return floor + Math.max(0, coefficient - floor - fraction) / (1 - fraction);
}
