/**
 * Cuts of a mixed knapsack  Σ a[k]·y[k] ≤ b + s,  with whole y and the continuous slack s ≥ 0.
 *
 * Mixed-integer rounding (Marchand and Wolsey, 2001), after dividing by some δ, with f = frac(b):
 *
 *     Σ (⌊a⌋ + max(0, frac(a) − f)/(1 − f))·y ≤ ⌊b⌋ + s/(1 − f)
 *
 * Flow cover (Padberg, Van Roy and Wolsey, 1985), in the lifted form that it takes once variable
 * bounds are substituted (Marchand and Wolsey, 1999). For binaries C with Σ a = b + λ:
 *
 *     Σ[C] min(a, λ)·(y − 1) + Σ[others] φ(a)·y ≤ s − λ
 */
import { INTEGRALITY, SIZE_FLOOR } from "../../base/tolerances.ts";
import type { CutKind } from "../../problem/record/result.ts";
import type { Knapsack } from "./knapsack.ts";
import { LEAST_EFFICACY } from "./separator.ts";

/** Nearer to a whole number, the right side gives a weak cut, or one that magnifies errors. */
const LEAST_FRACTION = 0.01;
const MOST_DIVISORS = 6;
/** A divisor must leave the right side below this, or its fraction means nothing. */
const LARGEST_QUOTIENT = 1e6;

export class KnapsackCuts {
  private coefficients = new Float64Array(0);
  private limit = 0;
  private readonly inside: number[] = [];
  private readonly divisors: number[] = [];
  /** The continuous slack at the point, and its squared length. */
  private slack = 0;
  private slackSquares = 0;

  constructor(private readonly knapsack: Knapsack) {}

  /** Offers the better cut of each side of the equation. `kind` names a rounding cut. True if there was any. */
  separate(kind: CutKind): boolean {
    const { knapsack } = this;
    if (!knapsack.substitute()) return false;
    if (this.coefficients.length < knapsack.count) {
      this.coefficients = new Float64Array(2 * knapsack.count);
    }
    const isCut = this.separateSide(kind);
    knapsack.negate();
    return this.separateSide(kind) || isCut;
  }

  private separateSide(kind: CutKind): boolean {
    const { knapsack, inside } = this;
    const { weights, levels, firstWhole, count } = knapsack;
    this.slack = this.slackSquares = inside.length = 0;
    for (let k = 0; k < firstWhole; k++) {
      if (weights[k] >= 0) continue;
      this.slack -= weights[k] * levels[k];
      this.slackSquares += weights[k] * weights[k];
    }
    let largest = 0;
    for (let k = firstWhole; k < count; k++) {
      if (levels[k] > INTEGRALITY && levels[k] < knapsack.ranges[k] - INTEGRALITY) {
        inside.push(k);
        largest += Math.abs(weights[k]);
      }
    }
    // No rounding gains more than the fractional entries weigh.
    if (this.slack >= largest) return false;
    const [divisor, efficacy] = this.bestDivisor();
    if (efficacy > LEAST_EFFICACY) this.round(divisor);
    const isCut = efficacy > LEAST_EFFICACY && knapsack.offer(this.coefficients, this.limit, kind);
    return (this.cover() > Math.max(efficacy, LEAST_EFFICACY) * (1 + SIZE_FLOOR) &&
      knapsack.offer(this.coefficients, this.limit, "flowCover")) || isCut;
  }

  /** Tries the weights of the fractional entries, halves of the best, and complementing each. */
  private bestDivisor(): [divisor: number, efficacy: number] {
    const { knapsack, inside, divisors } = this;
    let [best, most] = [0, 0];
    divisors.length = 0;
    for (let i = 0; i < inside.length && divisors.length < MOST_DIVISORS; i++) {
      const divisor = Math.abs(knapsack.weights[inside[i]]);
      if (divisors.includes(divisor)) continue;
      divisors.push(divisor);
      const efficacy = this.roundingEfficacy(divisor);
      if (efficacy > most) [best, most] = [divisor, efficacy];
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
    const { weights, levels, firstWhole, count, rhs, error } = this.knapsack;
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
      const coefficient = rounded(weights[k] / divisor, fraction);
      excess += coefficient * levels[k];
      squares += coefficient * coefficient;
    }
    return excess / Math.sqrt(squares) || 0;
  }

  private round(divisor: number): void {
    const { weights, firstWhole, count, rhs, error } = this.knapsack;
    const quotient = (rhs + error) / divisor;
    const fraction = quotient - (this.limit = Math.floor(quotient));
    for (let k = 0; k < count; k++) {
      const weight = weights[k] / divisor;
      this.coefficients[k] = k < firstWhole
        ? Math.min(weight, 0) / (1 - fraction)
        : rounded(weight, fraction);
    }
  }

  /** Builds a flow cover cut, if every whole entry is binary, and returns its efficacy. */
  private cover(): number {
    const { knapsack, coefficients } = this;
    const { weights, levels, ranges, firstWhole, count } = knapsack;
    const members: number[] = [];
    for (let k = firstWhole; k < count; k++) if (ranges[k] !== 1) return 0;
    for (let k = firstWhole; k < count; k++) {
      if (weights[k] < 0) knapsack.complement(k);
      if (levels[k] > INTEGRALITY) members.push(k);
    }
    members.sort((a, b) => levels[b] - levels[a] || weights[b] - weights[a]);
    const room = knapsack.rhs + knapsack.error;
    const least = SIZE_FLOOR * Math.abs(room) + INTEGRALITY;
    let [excess, size] = [-room, 0];
    while (size < members.length && excess <= least) excess += weights[members[size++]];
    members.length = size;
    const heavy = members.map((k) => weights[k]).filter((weight) => weight > excess).sort((a, b) =>
      b - a
    );
    if (excess <= least || !heavy.length) return 0;
    for (let k = 0; k < count; k++) {
      coefficients[k] = k < firstWhole
        ? Math.min(weights[k], 0)
        : lifted(weights[k], heavy, excess);
    }
    this.limit = -excess;
    for (const k of members) this.limit += coefficients[k] = Math.min(weights[k], excess);
    let [violation, squares] = [-this.limit, 0];
    for (let k = 0; k < count; k++) {
      violation += coefficients[k] * levels[k];
      squares += coefficients[k] ** 2;
    }
    return violation / Math.sqrt(squares);
  }
}

function rounded(weight: number, fraction: number): number {
  const floor = Math.floor(weight);
  return floor + Math.max(0, weight - floor - fraction) / (1 - fraction);
}

/** The superadditive φ, for the cover's weights above its excess, in descending order. */
function lifted(weight: number, heavy: number[], excess: number): number {
  for (let i = 0, total = 0;; i++) {
    total += heavy[i];
    if (weight <= total || i === heavy.length - 1) {
      return i * excess + Math.max(0, weight - (total - excess));
    }
  }
}
