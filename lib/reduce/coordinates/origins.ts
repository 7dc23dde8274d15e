/**
 * Finds the variables whose values lie far from 0 beside the differences that matter, as Unix times
 * do, and an origin for each. Measured from there, they leave the search all its digits.
 */
import { type Affine, shift, term } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete, isIntegers } from "../../problem/domain.ts";
import { type Formulation, nearestToZero } from "../../problem/problem.ts";

/** A smaller value, with smaller terms, costs too few digits to matter. */
const FAR = 1e5;
/** A sum cancels if less than this share of its largest term is left. */
const CANCELLED = 1e-4;
/** An origin has this many digits, so that it shifts a short decimal to a short decimal. */
const DIGITS = 9;
/** A variable with no bound takes its origin from a sum whose other variables have theirs, in at most so many passes. */
const MOST_PASSES = 4;

/** By variable, for those that should move. */
export function farOrigins(written: Formulation): Map<number, number> {
  const { nodes, objective, conditions, domains, lower, upper } = written;
  const origins = new Map<number, number>();
  if (!hasLargeNumber(written)) return origins;
  const sums = [
    ...nodes.flatMap(({ args }) => args),
    ...conditions.map(({ sum, lower, upper }) => shift(sum, upper < Infinity ? -upper : -lower)),
    objective,
  ];
  const guess = nearestToZero(written);
  const sources = new Map<number, Affine>();
  guess.forEach((_, j) => {
    // A bound of 0 says little of a time, which is as a rule also after some release.
    if (guess[j] === 0 && upper[j] - lower[j] === Infinity) guess[j] = NaN;
  });
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    for (const sum of sums) {
      const j = guessFrom(sum, guess);
      if (j >= 0) sources.set(j, sum);
    }
  }
  const ranges = Array.from(guess.keys()).filter((j) => guess[j] !== 0 && lower[j] < upper[j]).map((
    j,
  ) => shift(term(j), guess[j] > 0 ? -upper[j] : -lower[j]));
  const inGaps = new Set(written.semicontinuous?.map(({ variable }) => variable));
  for (const sum of [...sums, ...ranges]) {
    const parts = partsOf(sum, guess);
    const left = Math.abs(parts.reduce((total, part) => total + part, sum.constant));
    parts.forEach((part, k) => {
      const j = sum.ids[k];
      const isFar = Math.max(Math.abs(part), Math.abs(guess[j])) >= FAR &&
        left < CANCELLED * Math.abs(part) && sources.get(j) !== sum;
      const mayMove = !inGaps.has(j) && (!isDiscrete(domains[j]) || isIntegers(domains[j]));
      const origin = Number(guess[j].toPrecision(DIGITS));
      if (isFar && mayMove) origins.set(j, isDiscrete(domains[j]) ? Math.round(origin) : origin);
    });
  }
  return origins;
}

/** A quick look, since most models have none. */
function hasLargeNumber({ nodes, objective, conditions, lower, upper }: Formulation): boolean {
  const isLarge = ({ constant }: Affine): boolean => Math.abs(constant) >= FAR;
  return lower.some((low, j) => low >= FAR || upper[j] <= -FAR) || isLarge(objective) ||
    conditions.some(({ sum }) => isLarge(sum)) || nodes.some(({ args }) => args.some(isLarge));
}

/** The terms in the variables, which come first in a sum. */
function partsOf({ ids, weights }: Affine, x: Float64Array): number[] {
  return ids.flatMap((j, k) => j < FIRST_NODE ? weights[k] * x[j] : []);
}

/** If one variable of a sum has no guess, it gets the value at which the sum is 0. Returns that variable, or -1. */
function guessFrom(sum: Affine, guess: Float64Array): number {
  const parts = partsOf(sum, guess);
  const k = parts.findIndex(Number.isNaN);
  if (k < 0 || parts.findLastIndex(Number.isNaN) > k) return -1;
  const rest = parts.reduce((total, part) => total + (part || 0), sum.constant);
  // A sum such as `x - y` or `x >= 0` holds for values of any size.
  if (
    !(Math.abs(rest) >= FAR || Math.abs(rest / sum.weights[k]) >= FAR) || !Number.isFinite(rest)
  ) return -1;
  guess[sum.ids[k]] = -rest / sum.weights[k];
  return sum.ids[k];
}
