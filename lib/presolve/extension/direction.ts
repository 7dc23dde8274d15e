/**
 * Monotonicity analysis. If a model only gains by a lower value of a term, then a variable that
 * replaces the term needs only the row `variable >= term`, and not the equation. This is the
 * epigraph form of convex modelling, and the polarity of Plaisted and Greenbaum (1986) in logic.
 */
import type { Affine } from "../../expr/graph/affine.ts";
import { unaryRange } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { isUnary, JOINT, UNARY } from "../../expr/functions/registry.ts";
import { domainStartOf, type GraphNode, poleOf, type Ranges } from "../../expr/graph/graph.ts";
import type { Condition } from "../../problem/problem.ts";

/**
 * How the model uses a term:
 * - 1: lower is better, as in the objective, so a replacement may overestimate the term.
 * - -1: higher is better, so a replacement may underestimate the term.
 * - 0: neither, so a replacement must equal the term.
 */
export type Direction = number;

/**
 * The direction of a condition's sum: 1 under an upper limit, -1 over a lower limit, 0 between
 * both.
 */
export function directionOf({ lower, upper }: Condition): Direction {
  return Number(upper < Infinity) - Number(lower > -Infinity);
}

/**
 * The inequalities, as signs, that link a replacement to its term: one, or for direction 0 both.
 */
export function signsOf(direction: Direction): Direction[] {
  return direction ? [direction] : [1, -1];
}

/** The direction of each argument of a node, given the direction of the node. */
export function argumentDirections(
  node: GraphNode,
  direction: Direction,
  ranges: Ranges,
): Direction[] {
  const { op, args, params } = node;
  const intervals = args.map((arg) => ranges.ofSum(arg));
  return intervals.map(([low, high], k) => {
    // An estimate could lie inside the function's domain while the true argument lies outside.
    const pole = poleOf(node, k);
    if (low < domainStartOf(node, k) || (low <= pole && pole <= high)) return 0;
    if (isUnary(op)) return direction * UNARY[op].monotonicity(intervals[0], params[0]);
    const sign = op === "product" ? signOfOtherFactors(intervals, params, k) : 1;
    return direction * sign * JOINT[op].monotonicity(intervals, params, k);
  });
}

/** The sign of a product of powers without one of its factors, or 0 if that sign can vary. */
function signOfOtherFactors(bases: Interval[], powers: readonly number[], skipped: number): number {
  let sign = 1;
  for (const [k, base] of bases.entries()) {
    if (k === skipped) continue;
    const [low, high] = unaryRange(UNARY.pow, base, powers[k]);
    if (!(low >= 0)) sign *= high <= 0 ? -1 : 0;
  }
  return sign;
}

/**
 * An auxiliary variable that replaces a term in all its uses, each of which may need another
 * linking inequality.
 */
export class Replacement {
  private readonly linked = new Set<Direction>();

  /** `sum` takes the term's place. It is the variable, or the negation of a binary one. */
  constructor(readonly sum: Affine) {}

  /**
   * The signs that a use in this direction needs and that no earlier use has had. The caller must
   * add their rows.
   */
  *takeMissingSigns(direction: Direction): Generator<Direction> {
    for (const sign of signsOf(direction)) {
      if (this.linked.has(sign)) continue;
      this.linked.add(sign);
      yield sign;
    }
  }
}
