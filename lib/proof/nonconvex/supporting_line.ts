/**
 * The line below a function of one argument that is highest at a given point: a facet of its convex
 * envelope. It is found by exchange. The chord between a point on each side gives a slope, and the
 * point that lies furthest below that chord replaces the one on its own side.
 *
 * Claim: the line is below the function whatever its slope is, since its intercept is always the one
 * that `lowest` has certified for that slope.
 */
import { MAX_PASSES } from "../../base/budgets.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";

/** A point on the function's graph. */
export interface GraphPoint {
  readonly at: number;
  readonly value: number;
}

/** A line that is nowhere above the function, and a point at which it is about the nearest. */
export interface Support extends GraphPoint {
  readonly slope: number;
  readonly intercept: number;
}

/** `left` and `right` are the ends of the graph, and `lowest` gives the support with any slope. */
export function supportingLine(
  left: GraphPoint,
  right: GraphPoint,
  u: number,
  lowest: (slope: number) => Support,
): Support {
  let best: Support | undefined;
  for (let round = 0; round < MAX_PASSES; round++) {
    const slope = (right.value - left.value) / (right.at - left.at) || 0;
    const support = lowest(slope);
    if (!best || heightOf(support, u) > heightOf(best, u)) best = support;
    const depth = left.value - heightOf(support, left.at);
    if (!(depth > FEASIBILITY * (Math.abs(left.value) + Math.abs(right.value)))) break;
    if (support.at <= left.at || support.at >= right.at) break;
    if (support.at <= u) left = support;
    else right = support;
  }
  return best!;
}

export function heightOf({ slope, intercept }: Support, u: number): number {
  return slope * u + intercept;
}
