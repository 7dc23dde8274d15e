/**
 * Finds the granularity, or "grain", of a discrete sum: a decimal of which all its values are
 * integer multiples. With it, a strict comparison becomes a non-strict one that is one grain
 * tighter.
 *
 * The grain of a sum is the greatest common divisor of those of its terms. Unlike `levels.ts`, this
 * file handles logic and tables, and its multiples always count from 0.
 */
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { type GraphNode, memoised } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isPredicate } from "../../expr/functions/registry.ts";
import type { Domain } from "../../problem/domain.ts";
import { isCountable } from "./levels.ts";

/**
 * A grain below this fraction of a sum's largest coefficient is lost in the feasibility tolerances.
 */
export const FINEST_GRAIN = 1e-6;
/** A grain has at most this many decimal places. */
const MAX_DECIMALS = 9;

/**
 * A positive decimal of which each value of a sum is an integer multiple, or NaN if none is known.
 * Each coefficient and value may miss its multiple by the relative `error`.
 */
export function grainOf(
  nodes: readonly GraphNode[],
  sum: Affine,
  domains: readonly Domain[],
  error: number = ROW_ROUNDING,
): number {
  const ofSum = ({ constant, ids, coefficients }: Affine): number =>
    decimalGcd([constant, ...ids.map((id, k) => coefficients[k] * ofTerm(id) || NaN)], error);
  const ofTerm = (id: number): number =>
    id < FIRST_NODE ? grainOfDomain(domains[id], error) : ofNode(id);
  const ofNode = memoised(nodes, ({ op, args, params }): number => {
    if (isPredicate(op) || op === "floor") return 1;
    // The parameters of a lookup are one size for each argument, and then the entries of its table.
    if (op === "lookup") return decimalGcd(params.slice(args.length), error);
    if (op === "branch") return ofSum(args[1]);
    if (op === "abs" || op === "max") return decimalGcd(args.map(ofSum), error);
    const isPolynomial = (op === "pow" || op === "product") &&
      params.every((p) => Number.isInteger(p) && p > 0);
    return isPolynomial
      ? args.reduce((product, arg, k) => product * ofSum(arg) ** params[k], 1)
      : NaN;
  });
  return ofSum(sum) || NaN;
}

/** Whether a sum takes only integer values, with no allowance for rounding. */
export function hasIntegerValues(
  nodes: readonly GraphNode[],
  sum: Affine,
  domains: readonly Domain[],
): boolean {
  return Number.isInteger(grainOf(nodes, sum, domains, 0));
}

function grainOfDomain({ values, origin, step, divisor }: Domain, error: number): number {
  if (values) return decimalGcd(Array.from(values), error);
  return step ? decimalGcd([origin / divisor, step / divisor], error) : NaN;
}

/**
 * The greatest common divisor of some decimals, or NaN if one has too many digits. It is 0 only if
 * they all are, since no number is too small to count.
 */
function decimalGcd(numbers: number[], error: number): number {
  const isInteger = (value: number): boolean =>
    isCountable(value) && Math.abs(value - Math.round(value)) <= error * value;
  for (let divisor = 1; divisor <= 10 ** MAX_DECIMALS; divisor *= 10) {
    const scaled = numbers.map((number) => Math.abs(number * divisor));
    if (scaled.every(isInteger)) return scaled.map(Math.round).reduce(gcd) / divisor;
  }
  return NaN;
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}
