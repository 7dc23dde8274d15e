/** What a tree does where the relaxation offers nothing to branch on: its point is discrete, or useless. */
import { Ranges } from "../../expr/graph/graph.ts";
import { countIn, type Domain, isDiscrete, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { HORIZON, MIXED_GAP, UPDATE_NOISE } from "../../problem/tolerances.ts";
import type { Region } from "../../relax/kernel.ts";
import { type Context, runawayWarning } from "../context.ts";

/** A range with at most this many values is split beside the point, and a wider one in the middle. */
const FEW_VALUES = 4;
/** An endless range is split at least this many steps from the point. */
const FIRST_REACH = 8;

/** The unfixed variable with the widest range, or -1. */
export function widest(variables: Int32Array, { lower, upper }: Region): number {
  let best = -1;
  let most = 0;
  for (let k = 0; k < variables.length; k++) {
    const j = variables[k];
    if (upper[j] - lower[j] <= most) continue;
    best = j;
    most = upper[j] - lower[j];
  }
  return best;
}

/** Rounds the listed variables in place. Returns the one that moved most, if more than noise, or -1. */
export function roundOff(
  variables: Int32Array,
  domains: readonly Domain[],
  x: Float64Array,
): number {
  let [leak, largest] = [-1, UPDATE_NOISE];
  for (const j of variables) {
    const value = nearestIn(domains[j], x[j]);
    if (Math.abs(value - x[j]) > largest) [leak, largest] = [j, Math.abs(value - x[j])];
    x[j] = value;
  }
  return leak;
}

/** Where to split a variable that is at one of its values. Peeling values off a wide range would crawl. */
export function divider(domain: Domain, low: number, high: number, value: number): number {
  if (high - low < Infinity) {
    return countIn(domain, low, high) > FEW_VALUES ? (low + high) / 2 : value;
  }
  const reach = Math.max(FIRST_REACH * spacing(domain), Math.abs(value));
  return high === Infinity ? value + reach : value - reach;
}

/** Gives a region up, with a warning, if its point has run past the horizon. */
export function abandonRunaway(
  { problem, incumbents, trace }: Context,
  x: Float64Array,
  box: Region,
  bound: number,
  isSound: boolean,
): boolean {
  const j = x.findIndex((value, j) =>
    Math.abs(value) > HORIZON && box.lower[j] < box.upper[j] &&
    (!isSound || isDiscrete(problem.domains[j]))
  );
  if (j < 0) return false;
  trace.warn(runawayWarning(problem.labels[j], x[j] > 0));
  incumbents.account.abandon(bound);
  return true;
}

/** Where a kernel fails, as where a function overflows, intervals still give a bound. */
export function intervalBound({ nodes, objective, conditions }: Problem, box: Region): number {
  const ranges = new Ranges(nodes, box);
  const isBroken = conditions.some(({ sum, lower, upper }) => {
    const [low, high] = ranges.ofSum(sum);
    const margin = (limit: number) => MIXED_GAP * (1 + Math.abs(sum.constant) + Math.abs(limit));
    return low > upper + margin(upper) || high < lower - margin(lower);
  });
  const [low] = ranges.ofSum(objective);
  return isBroken || low === Infinity ? Infinity : low - UPDATE_NOISE * Math.abs(low);
}
