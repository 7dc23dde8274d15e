/**
 * Cover cuts of a mixed knapsack  Σ a[k]·y[k] ≤ b + s.  A cover C is a set of binaries that do not
 * fit together: Σ[C] a = b + λ. Entries that are not binary count as part of the slack s.
 *
 * With no slack, not all of C can be 1. The others are lifted in at once (Letchford and Souli, 2019):
 *
 *     Σ[C] y + Σ[others] γ(a)·y ≤ |C| − 1
 *
 * With slack it is the flow cover (Padberg, Van Roy and Wolsey, 1985), in the lifted form that it
 * takes once variable bounds are substituted (Marchand and Wolsey, 1999):
 *
 *     Σ[C] min(a, λ)·(y − 1) + Σ[others] φ(a)·y ≤ s − λ
 */
import { FEASIBILITY, INTEGRALITY, SIZE_FLOOR } from "../base/tolerances.ts";
import type { CutKind } from "../problem/record/result.ts";
import type { Knapsack } from "./knapsack.ts";

export interface CoverCut {
  readonly kind: CutKind;
  readonly limit: number;
  readonly efficacy: number;
}

/** Fills in the cut's coefficients. Nothing if the point's binaries hold no cover. */
export function coverCut(knapsack: Knapsack, cutCoefficients: Float64Array): CoverCut | undefined {
  const { coefficients, levels, ranges, count } = knapsack;
  const [members, fractional]: number[][] = [[], []];
  let hasSlack = false;
  for (let k = 0; k < count; k++) {
    if (ranges[k] !== 1) {
      if (coefficients[k] < 0) hasSlack = true;
      cutCoefficients[k] = Math.min(coefficients[k], 0);
      continue;
    }
    if (coefficients[k] < 0) knapsack.complement(k);
    if (levels[k] > 1 - INTEGRALITY) members.push(k);
    else if (levels[k] > INTEGRALITY) fractional.push(k);
  }
  fractional.sort((a, b) => levels[b] - levels[a] || coefficients[b] - coefficients[a])
    .forEach((k) => members.push(k));
  const room = knapsack.rhs + knapsack.error;
  const least = (hasSlack ? SIZE_FLOOR : INTEGRALITY) * Math.abs(room) + INTEGRALITY;
  let excess = -room;
  let size = 0;
  while (size < members.length && excess <= least) excess += coefficients[members[size++]];
  if (excess <= least || !size || (!hasSlack && room <= 0)) return undefined;
  members.length = size;
  const limit = hasSlack
    ? liftFlowCover(knapsack, members, excess, cutCoefficients)
    : liftCover(knapsack, minimal(members, coefficients, excess - least), room, cutCoefficients);
  let violation = -limit;
  let squares = 0;
  for (let k = 0; k < count; k++) {
    violation += cutCoefficients[k] * levels[k];
    squares += cutCoefficients[k] ** 2;
  }
  return {
    kind: hasSlack ? "flowCover" : "cover",
    limit,
    efficacy: violation / Math.sqrt(squares),
  };
}

/** Drops the members that a cover can spare, the least used first. */
function minimal(members: number[], coefficients: Float64Array, spare: number): number[] {
  return members.reverse().filter((k) => {
    if (coefficients[k] >= spare) return true;
    spare -= coefficients[k];
    return false;
  });
}

/** Returns the cut's limit. */
function liftCover(
  { coefficients, ranges, count }: Knapsack,
  members: number[],
  room: number,
  cutCoefficients: Float64Array,
): number {
  const sorted = new Float64Array(members.map((k) => coefficients[k])).sort().reverse();
  // The heaviest members are cut down to one cap, at which the cover just fits.
  let capped = sorted.length;
  let left = room;
  while (capped > 1 && sorted[capped - 1] * capped < left) left -= sorted[--capped];
  const cap = left / capped;
  let total = 0;
  const totals = sorted.map((coefficient) =>
    (total += Math.min(coefficient, cap)) * (1 + FEASIBILITY)
  );
  for (let k = 0; k < count; k++) {
    if (ranges[k] !== 1) continue;
    let displaced = 0;
    while (displaced < totals.length && coefficients[k] > totals[displaced]) displaced++;
    cutCoefficients[k] = displaced;
  }
  for (const k of members) cutCoefficients[k] ||= 1;
  return members.length - 1;
}

/** Returns the cut's limit, or Infinity if no member outweighs the excess. */
function liftFlowCover(
  { coefficients, ranges, count }: Knapsack,
  members: number[],
  excess: number,
  cutCoefficients: Float64Array,
): number {
  const heavy = new Float64Array(members.map((k) => coefficients[k]).filter((own) => own > excess))
    .sort().reverse();
  if (!heavy.length) return Infinity;
  for (let k = 0; k < count; k++) {
    if (ranges[k] === 1) cutCoefficients[k] = lifted(coefficients[k], heavy, excess);
  }
  let limit = -excess;
  for (const k of members) limit += cutCoefficients[k] = Math.min(coefficients[k], excess);
  return limit;
}

/** The superadditive φ, for the cover's weights above its excess, in descending order. */
function lifted(coefficient: number, heavy: Float64Array, excess: number): number {
  for (let i = 0, total = 0;; i++) {
    total += heavy[i];
    if (coefficient <= total || i === heavy.length - 1) {
      return i * excess + Math.max(0, coefficient - (total - excess));
    }
  }
}
