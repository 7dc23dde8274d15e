/**
 * Finds the variables whose values lie far from 0 beside the differences that matter, as Unix times
 * do, and an origin for each. Measured from there, they leave the search all its digits.
 */
import { CANCELLED, FAR } from "../../base/tolerances.ts";
import { type Affine, shift, term } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/graph/logic_functions.ts";
import { clamp, isDiscrete, isIntegers } from "../../problem/domain.ts";
import { type Formulation, limitOf, nearestToZero } from "../../problem/problem.ts";

/** An origin has this many digits, so that it shifts a short decimal to a short decimal. */
const DIGITS = 9;
/** Guesses spread from variable to variable in at most so many passes. */
const MOST_PASSES = 4;

/** A sum that would rather be 0: a function's argument, or a row less its limit. */
interface Pull {
  readonly sum: Affine;
  /** The sign of the values that it does not put up with: 0 for both, and NaN for none. */
  readonly forbids: number;
}

/** By variable, for those that should move. */
export function farOrigins(written: Formulation): Map<number, number> {
  const { objective, domains, lower, upper } = written;
  const origins = new Map<number, number>();
  if (!hasLargeNumber(written)) return origins;
  const pulls = pullsOf(written);
  // A bound of 0 says little of a time, which is as a rule also after some release.
  const guesses = nearestToZero(written).map((value, j) =>
    value === 0 && upper[j] - lower[j] >= FAR ? NaN : value
  );
  const sources = new Map<number, Affine>();
  for (let pass = 0, count = -1; pass < MOST_PASSES && count < sources.size; pass++) {
    count = sources.size;
    for (const pull of pulls) {
      const j = guessFrom(pull, guesses, written);
      if (j >= 0) sources.set(j, pull.sum);
    }
  }
  guessFromObjective(guesses, written);
  const x = guesses.map((value) => value || 0);
  const ranges = Array.from(x.keys()).filter((j) => x[j] !== 0 && lower[j] < upper[j])
    .map((j) => shift(term(j), x[j] > 0 ? -upper[j] : -lower[j]));
  const inGaps = new Set(written.semicontinuous?.map(({ variable }) => variable));
  for (const sum of [...pulls.map((pull) => pull.sum), objective, ...ranges]) {
    const left = Math.abs(valueOfKnown(sum, x));
    for (let k = 0; sum.ids[k] < FIRST_NODE; k++) {
      const j = sum.ids[k];
      const part = Math.abs(sum.coefficients[k] * x[j]);
      const isFar = Math.max(part, Math.abs(x[j])) >= FAR && left < CANCELLED * part;
      const mayMove = !inGaps.has(j) && (!isDiscrete(domains[j]) || isIntegers(domains[j]));
      if (!isFar || !mayMove || sources.get(j) === sum) continue;
      const origin = Number(x[j].toPrecision(DIGITS));
      origins.set(j, isDiscrete(domains[j]) ? Math.round(origin) : origin);
    }
  }
  return origins;
}

/** An origin for values that all lie far from 0 and near each other, or else 0. */
export function sharedOrigin(values: readonly number[]): number {
  const origin = Number(values[0].toPrecision(DIGITS));
  const size = Math.abs(origin);
  return size >= FAR && values.every((value) => Math.abs(value - origin) < CANCELLED * size)
    ? origin
    : 0;
}

/** A quick look, since most models have none. */
function hasLargeNumber({ nodes, objective, conditions, lower, upper }: Formulation): boolean {
  const isLarge = ({ constant }: Affine): boolean => Math.abs(constant) >= FAR;
  return lower.some((low, j) => low >= FAR || upper[j] <= -FAR) || isLarge(objective) ||
    conditions.some((row) => Math.abs(row.sum.constant - limitOf(row)) >= FAR) ||
    nodes.some(({ args }) => args.some(isLarge));
}

function pullsOf({ nodes, conditions }: Formulation): Pull[] {
  return [
    ...conditions.map(({ sum, lower, upper }) => ({
      sum: shift(sum, -limitOf({ lower, upper })),
      forbids: lower === upper ? 0 : upper < Infinity ? 1 : -1,
    })),
    // A comparison may be false, and the limit under a `max` may be far off.
    ...nodes.flatMap(({ op, args }) =>
      args.map((sum) => ({ sum, forbids: isLogic(op) || op === "max" ? NaN : 0 }))
    ),
  ];
}

/** The constant, and the terms of the variables that have a value. */
function valueOfKnown({ constant, ids, coefficients }: Affine, x: Float64Array): number {
  for (let k = 0; ids[k] < FIRST_NODE; k++) constant += coefficients[k] * x[ids[k]] || 0;
  return constant;
}

/** A variable with one bound, such as a deadline, gets that if the objective's constant cancels there. */
function guessFromObjective(guesses: Float64Array, { objective, lower, upper }: Formulation): void {
  const atBounds = guesses.map((value, j) => {
    const ends = [lower[j], upper[j]].filter(Number.isFinite);
    return Number.isNaN(value) && ends.length === 1 && ends[0] !== 0 ? ends[0] : value;
  });
  if (!(Math.abs(valueOfKnown(objective, atBounds)) < CANCELLED * Math.abs(objective.constant))) {
    return;
  }
  for (const j of objective.ids) if (j < FIRST_NODE) guesses[j] = atBounds[j];
}

/** If a sum drives its one variable without a guess far from 0, that gets the value at which the sum is 0. Returns it, or -1. */
function guessFrom(
  { sum, forbids }: Pull,
  guesses: Float64Array,
  { lower, upper }: Formulation,
): number {
  const { ids, coefficients } = sum;
  const k = ids.findIndex((j) => Number.isNaN(guesses[j]));
  if (k < 0 || ids.findLastIndex((j) => Number.isNaN(guesses[j])) > k) return -1;
  const rest = valueOfKnown(sum, guesses);
  const j = ids[k];
  const zero = -rest / coefficients[k];
  const value = clamp(zero, lower[j], upper[j]);
  // A big-M weight can take the constant back.
  const isFirm = ids.every((i, e) =>
    guesses[i] !== 0 ||
    Math.abs(coefficients[e]) * (upper[i] - lower[i]) < CANCELLED * Math.abs(rest)
  );
  const isFar = Math.max(Math.abs(rest), Math.abs(value)) >= FAR && Number.isFinite(value);
  const isInReach = Math.abs(value - zero) <= CANCELLED * Math.abs(zero);
  if (!(isFirm && isFar && isInReach && forbids * rest >= 0)) return -1;
  guesses[j] = value;
  return j;
}
