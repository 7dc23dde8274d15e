import type { Affine } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { type Domain, INTEGERS, snapTo } from "../../problem/domain.ts";

/** A step below this share of a sum's weights is lost in the tolerances. */
export const FINEST_GRAIN = 1e-6;

/** A decimal of which each value of a sum is a whole multiple, or NaN. */
export function grainOf(
  nodes: readonly GraphNode[],
  { constant, ids, weights }: Affine,
  domains: readonly Domain[],
): number {
  const ofTerm = (id: number): number => {
    if (id < FIRST_NODE) {
      const { values, origin, step, divisor } = domains[id];
      return values
        ? commonStep(Array.from(values))
        : step
        ? commonStep([origin / divisor, step / divisor])
        : NaN;
    }
    const { op, args, params } = nodes[id - FIRST_NODE];
    const grains = args.map((arg) => grainOf(nodes, arg, domains));
    if (op === "abs" || op === "max") return commonStep(grains);
    const isPolynomial = (op === "pow" || op === "product") &&
      params.every((p) => Number.isInteger(p) && p > 0);
    return isPolynomial
      ? grains.reduce((product, grain, k) => product * grain ** params[k], 1)
      : NaN;
  };
  return commonStep([constant, ...ids.map((id, k) => weights[k] * ofTerm(id))]);
}

function commonStep(numbers: number[]): number {
  for (let divisor = 1; divisor <= 1e9; divisor *= 10) {
    const wholes = numbers.map((number) => Math.abs(snapTo(INTEGERS, number * divisor)));
    if (!wholes.every((whole) => whole < 1e12)) continue;
    return wholes.reduce((a, b) => {
      while (b) [a, b] = [b, a % b];
      return a;
    }) / divisor;
  }
  return NaN;
}
