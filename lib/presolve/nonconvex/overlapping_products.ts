/**
 * Multiplies out the short products of sums that share a product of two variables with another term of
 * their sum. Apart, the shared product would be relaxed twice, and could not cancel.
 */
import { SMALL_SAMPLE } from "../../base/budgets.ts";
import { type Affine, constant, scale, SumBuilder, sumOf, term } from "../../expr/graph/affine.ts";
import type { Box, Graph } from "../../expr/graph/graph.ts";
import { type QuadraticTerm, splitQuadratic } from "../../expr/graph/quadratic.ts";

/** An equal sum. Squares stay whole, since their envelopes are far better than their parts'. */
export function withOverlapsExpanded(graph: Graph, sum: Affine, { lower, upper }: Box): Affine {
  const short = splitQuadratic(graph.nodes, sum).terms.filter(({ left, right }) =>
    left !== right && left.ids.length * right.ids.length <= SMALL_SAMPLE
  );
  const counts = new Map<string, number>();
  for (const key of short.flatMap(pairsOf)) counts.set(key, (counts.get(key) ?? 0) + 1);
  const overlapping = short.filter((own) => pairsOf(own).some((key) => counts.get(key)! > 1));
  if (!overlapping.length) return sum;
  const result = new SumBuilder().add(sum).add(sumOf(overlapping), -1);
  const isBounded = (j: number): boolean => upper[j] - lower[j] < Infinity;
  /** By bounded variable: the unbounded ones that it multiplies. Their sum may have the bounds that they lack. */
  const multipliers = new Map<number, SumBuilder>();
  for (const { coefficient, left, right } of overlapping) {
    result.add(scale(left, right.constant), coefficient).add(
      scale(right, left.constant),
      coefficient,
    )
      .add(constant(left.constant * right.constant), -coefficient);
    left.ids.forEach((i, a) =>
      right.ids.forEach((j, b) => {
        const weight = coefficient * left.coefficients[a] * right.coefficients[b];
        if (isBounded(i) === isBounded(j)) {
          return result.add(productOf(graph, term(Math.min(i, j)), term(Math.max(i, j))), weight);
        }
        const factor = isBounded(i) ? i : j;
        multipliers.set(
          factor,
          (multipliers.get(factor) ?? new SumBuilder()).addTerm(i + j - factor, weight),
        );
      })
    );
  }
  for (const [j, multiplier] of multipliers) {
    result.add(productOf(graph, term(j), multiplier.build()));
  }
  return result.build();
}

function productOf(graph: Graph, left: Affine, right: Affine): Affine {
  if (!right.ids.length) return constant(0);
  return left.ids[0] === right.ids[0]
    ? graph.apply("pow", [left], [2])
    : graph.apply("product", [left, right], [1, 1]);
}

function pairsOf({ left, right }: QuadraticTerm): string[] {
  return [
    ...new Set(
      left.ids.flatMap((i) => right.ids.map((j) => `${Math.min(i, j)} ${Math.max(i, j)}`)),
    ),
  ];
}
