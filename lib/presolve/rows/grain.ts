/** The step of which every value of a discrete sum is a multiple. */
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { type GraphNode, memoised } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isPredicate } from "../../expr/graph/logic_functions.ts";
import type { Domain } from "../../problem/domain.ts";

/** A step below this share of a sum's weights is lost in the tolerances. */
export const FINEST_GRAIN = 1e-6;

/**
 * A positive decimal of which each value of a sum is a whole multiple, or NaN if none is known.
 * Each weight and value may miss its multiple by the share `error` of its own size.
 */
export function grainOf(
  nodes: readonly GraphNode[],
  sum: Affine,
  domains: readonly Domain[],
  error: number = ROW_ROUNDING,
): number {
  const ofSum = ({ constant, ids, coefficients }: Affine): number =>
    commonStep([constant, ...ids.map((id, k) => coefficients[k] * ofTerm(id) || NaN)], error);
  const ofTerm = (id: number): number =>
    id < FIRST_NODE ? ofDomain(domains[id], error) : ofNode(id);
  const ofNode = memoised(nodes, ({ op, args, params }): number => {
    if (isPredicate(op) || op === "floor") return 1;
    if (op === "lookup") return commonStep(params.slice(args.length), error);
    if (op === "branch") return ofSum(args[1]);
    if (op === "abs" || op === "max") return commonStep(args.map(ofSum), error);
    const isPolynomial = (op === "pow" || op === "product") &&
      params.every((p) => Number.isInteger(p) && p > 0);
    return isPolynomial
      ? args.reduce((product, arg, k) => product * ofSum(arg) ** params[k], 1)
      : NaN;
  });
  return ofSum(sum) || NaN;
}

/** Whether a sum takes only whole values, with nothing forgiven for rounding. */
export function hasWholeValues(
  nodes: readonly GraphNode[],
  sum: Affine,
  domains: readonly Domain[],
): boolean {
  return Number.isInteger(grainOf(nodes, sum, domains, 0));
}

function ofDomain({ values, origin, step, divisor }: Domain, error: number): number {
  if (values) return commonStep(Array.from(values), error);
  return step ? commonStep([origin / divisor, step / divisor], error) : NaN;
}

/** The greatest common divisor of some decimals. It is 0 only if they all are: no number is too small to count. */
function commonStep(numbers: number[], error: number): number {
  for (let divisor = 1; divisor <= 1e9; divisor *= 10) {
    const scaled = numbers.map((number) => Math.abs(number * divisor));
    if (!scaled.every((own) => own < 1e12 && Math.abs(own - Math.round(own)) <= error * own)) {
      continue;
    }
    return scaled.map(Math.round).reduce((a, b) => {
      while (b) [a, b] = [b, a % b];
      return a;
    }) / divisor;
  }
  return NaN;
}
