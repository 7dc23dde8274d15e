/**
 * Cover cuts of a mixed knapsack  Σ a[k]·y[k] ≤ b + s.  A cover C is a set of binaries that do not
 * fit together: Σ[C] a = b + λ, with an excess λ > 0. Entries that are not binary count as part of
 * the slack s ≥ 0 if their coefficients are negative, and are dropped otherwise.
 *
 * With no slack, not all of C can be 1. The others are lifted in at once (Letchford and Souli,
 * 2019):
 *
 *     Σ[C] y + Σ[others] γ(a)·y ≤ |C| − 1
 *
 * With slack it is the flow cover (Padberg, Van Roy and Wolsey, 1985), in the lifted form that it
 * takes once variable bounds are substituted (Marchand and Wolsey, 1999):
 *
 *     Σ[C] min(a, λ)·(y − 1) + Σ[others] φ(a)·y ≤ s − λ
 */
import { dotProduct } from "../algebra/dense/vectors.ts";
import { FEASIBILITY, INTEGRALITY, SIZE_FLOOR } from "../base/tolerances.ts";
import type { CutKind } from "../problem/record/result.ts";
import type { Knapsack } from "./knapsack.ts";

/** A cover cut, apart from its coefficients. */
export interface CoverCut {
  readonly kind: CutKind;
  /** Its right-hand side. */
  readonly limit: number;
  /** The distance by which it cuts off the point, in the knapsack's variables. */
  readonly efficacy: number;
}

/**
 * Chooses a cover greedily, from the binaries with the largest values, and writes its lifted cut to
 * `cutCoefficients`. Returns nothing if the non-zero binaries hold no cover. Binaries with negative
 * coefficients are left complemented in the knapsack.
 */
export function coverCut(knapsack: Knapsack, cutCoefficients: Float64Array): CoverCut | undefined {
  const { coefficients, values, ranges, count } = knapsack;
  const cover: number[] = [];
  const fractional: number[] = [];
  let hasSlack = false;
  for (let k = 0; k < count; k++) {
    if (ranges[k] !== 1) {
      if (coefficients[k] < 0) hasSlack = true;
      cutCoefficients[k] = Math.min(coefficients[k], 0);
      continue;
    }
    if (coefficients[k] < 0) knapsack.complement(k);
    if (values[k] > 1 - INTEGRALITY) cover.push(k);
    else if (values[k] > INTEGRALITY) fractional.push(k);
  }
  fractional.sort((a, b) => values[b] - values[a] || coefficients[b] - coefficients[a]);
  for (const k of fractional) cover.push(k);
  const capacity = knapsack.rhs + knapsack.error;
  // The excess must be clear of rounding. In a flow cover it becomes a coefficient, and must be
  // larger still.
  const minExcess = (hasSlack ? SIZE_FLOOR : INTEGRALITY) * Math.abs(capacity) + INTEGRALITY;
  let excess = -capacity;
  let size = 0;
  while (size < cover.length && excess <= minExcess) excess += coefficients[cover[size++]];
  if (excess <= minExcess || !size || (!hasSlack && capacity <= 0)) return undefined;
  cover.length = size;
  const limit = hasSlack
    ? liftFlowCover(knapsack, cover, excess, cutCoefficients)
    : liftCover(knapsack, cover, capacity, cutCoefficients);
  const cut = cutCoefficients.subarray(0, count);
  const efficacy = (dotProduct(cut, values) - limit) / Math.sqrt(dotProduct(cut, cut));
  return { kind: hasSlack ? "flowCover" : "cover", limit, efficacy };
}

/** Writes the binaries' coefficients in the lifted cover cut, and returns its right-hand side. */
function liftCover(
  { coefficients, ranges, count }: Knapsack,
  cover: number[],
  capacity: number,
  cutCoefficients: Float64Array,
): number {
  const descending = new Float64Array(cover.map((k) => coefficients[k])).sort().reverse();
  // The largest coefficients are cut down to one cap, at which the cover just fits.
  let cappedCount = descending.length;
  let remaining = capacity;
  while (cappedCount > 1 && descending[cappedCount - 1] * cappedCount < remaining) {
    remaining -= descending[--cappedCount];
  }
  const cap = remaining / cappedCount;
  let total = 0;
  const partialSums = descending.map((coefficient) => {
    total += Math.min(coefficient, cap);
    return total * (1 + FEASIBILITY);
  });
  // γ(a) counts the partial sums that a exceeds, which is how many members it displaces.
  for (let k = 0; k < count; k++) {
    if (ranges[k] !== 1) continue;
    let displaced = 0;
    while (displaced < partialSums.length && coefficients[k] > partialSums[displaced]) displaced++;
    cutCoefficients[k] = displaced;
  }
  for (const k of cover) cutCoefficients[k] ||= 1;
  return cover.length - 1;
}

/**
 * Writes the binaries' coefficients in the lifted flow cover cut, and returns its right-hand side.
 * That is Infinity, for no cut, if no member's coefficient is above the excess.
 */
function liftFlowCover(
  { coefficients, ranges, count }: Knapsack,
  cover: number[],
  excess: number,
  cutCoefficients: Float64Array,
): number {
  const large = cover.map((k) => coefficients[k]).filter((coefficient) => coefficient > excess);
  if (!large.length) return Infinity;
  const descending = new Float64Array(large).sort().reverse();
  for (let k = 0; k < count; k++) {
    if (ranges[k] === 1) cutCoefficients[k] = liftingFunction(coefficients[k], descending, excess);
  }
  let limit = -excess;
  for (const k of cover) {
    cutCoefficients[k] = Math.min(coefficients[k], excess);
    limit += cutCoefficients[k];
  }
  return limit;
}

/**
 * The superadditive φ. `descending` holds those coefficients of the cover that are above its
 * excess.
 */
function liftingFunction(coefficient: number, descending: Float64Array, excess: number): number {
  let total = 0;
  for (let i = 0;; i++) {
    total += descending[i];
    if (coefficient <= total || i === descending.length - 1) {
      return i * excess + Math.max(0, coefficient - (total - excess));
    }
  }
}
