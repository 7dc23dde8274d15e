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
import { FEASIBILITY, INTEGRALITY, SIZE_FLOOR } from "../../base/tolerances.ts";
import type { CutKind } from "../../problem/record/result.ts";
import type { Knapsack } from "./knapsack.ts";

export interface CoverCut {
  readonly kind: CutKind;
  readonly limit: number;
  readonly efficacy: number;
}

/** Fills in the cut's coefficients. Nothing if the point's binaries hold no cover. */
export function coverCut(knapsack: Knapsack, coefficients: Float64Array): CoverCut | undefined {
  const { weights, levels, ranges, count } = knapsack;
  const [members, fractional]: number[][] = [[], []];
  let hasSlack = false;
  for (let k = 0; k < count; k++) {
    if (ranges[k] !== 1) {
      if (weights[k] < 0) hasSlack = true;
      coefficients[k] = Math.min(weights[k], 0);
      continue;
    }
    if (weights[k] < 0) knapsack.complement(k);
    if (levels[k] > 1 - INTEGRALITY) members.push(k);
    else if (levels[k] > INTEGRALITY) fractional.push(k);
  }
  fractional.sort((a, b) => levels[b] - levels[a] || weights[b] - weights[a])
    .forEach((k) => members.push(k));
  const room = knapsack.rhs + knapsack.error;
  const least = (hasSlack ? SIZE_FLOOR : INTEGRALITY) * Math.abs(room) + INTEGRALITY;
  let excess = -room;
  let size = 0;
  while (size < members.length && excess <= least) excess += weights[members[size++]];
  if (excess <= least || !size || (!hasSlack && room <= 0)) return undefined;
  members.length = size;
  const limit = hasSlack
    ? liftFlowCover(knapsack, members, excess, coefficients)
    : liftCover(knapsack, minimal(members, weights, excess - least), room, coefficients);
  let violation = -limit;
  let squares = 0;
  for (let k = 0; k < count; k++) {
    violation += coefficients[k] * levels[k];
    squares += coefficients[k] ** 2;
  }
  return {
    kind: hasSlack ? "flowCover" : "cover",
    limit,
    efficacy: violation / Math.sqrt(squares),
  };
}

/** Drops the members that a cover can spare, the least used first. */
function minimal(members: number[], weights: Float64Array, spare: number): number[] {
  return members.reverse().filter((k) => {
    if (weights[k] >= spare) return true;
    spare -= weights[k];
    return false;
  });
}

/** Returns the cut's limit. */
function liftCover(
  { weights, ranges, count }: Knapsack,
  members: number[],
  room: number,
  coefficients: Float64Array,
): number {
  const sorted = new Float64Array(members.map((k) => weights[k])).sort().reverse();
  // The heaviest members are cut down to one cap, at which the cover just fits.
  let capped = sorted.length;
  let left = room;
  while (capped > 1 && sorted[capped - 1] * capped < left) left -= sorted[--capped];
  const cap = left / capped;
  let total = 0;
  const totals = sorted.map((weight) => (total += Math.min(weight, cap)) * (1 + FEASIBILITY));
  for (let k = 0; k < count; k++) {
    if (ranges[k] !== 1) continue;
    let displaced = 0;
    while (displaced < totals.length && weights[k] > totals[displaced]) displaced++;
    coefficients[k] = displaced;
  }
  for (const k of members) coefficients[k] ||= 1;
  return members.length - 1;
}

/** Returns the cut's limit, or Infinity if no member outweighs the excess. */
function liftFlowCover(
  { weights, ranges, count }: Knapsack,
  members: number[],
  excess: number,
  coefficients: Float64Array,
): number {
  const heavy = new Float64Array(members.map((k) => weights[k]).filter((own) => own > excess))
    .sort().reverse();
  if (!heavy.length) return Infinity;
  for (let k = 0; k < count; k++) {
    if (ranges[k] === 1) coefficients[k] = lifted(weights[k], heavy, excess);
  }
  let limit = -excess;
  for (const k of members) limit += coefficients[k] = Math.min(weights[k], excess);
  return limit;
}

/** The superadditive φ, for the cover's weights above its excess, in descending order. */
function lifted(weight: number, heavy: Float64Array, excess: number): number {
  for (let i = 0, total = 0;; i++) {
    total += heavy[i];
    if (weight <= total || i === heavy.length - 1) {
      return i * excess + Math.max(0, weight - (total - excess));
    }
  }
}
